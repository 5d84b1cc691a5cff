#include "cli/catalogue.hpp"

#include <fmt/ranges.h>

#include "formula/draws.hpp"
#include "random/distributions/classical.hpp"

namespace simbatch {
namespace {

std::string signature(const Family& family) {
  Words parts;
  for (const Parameter& parameter : family.parameters) {
    const std::string_view name = parameter.names.front();
    parts.push_back(!parameter.reciprocal.empty()     ? fmt::format("{} = or {} =", parameter.reciprocal, name)
                    : !std::isnan(parameter.fallback) ? fmt::format("{} = {}", name, parameter.fallback)
                    : family.needs_names              ? fmt::format("{} =", name)
                                                      : std::string(name));
  }
  return fmt::format("{}({})", family.name, fmt::join(parts, ", "));
}

std::string table_of(const char* heading, const std::vector<formula::Form>& forms) {
  std::string text = fmt::format("\n| {} | Optional | Meaning |\n|---|---|---|\n", heading);
  for (const formula::Form& form : forms) {
    const std::span arguments(form.arguments);
    text += fmt::format("| `{}({})` | {} | {} |\n", form.name, fmt::join(arguments.first(form.required), ", "),
                        fmt::join(arguments.subspan(form.required), ", "), form.description);
  }
  return text;
}

}  // namespace

std::string distribution_catalogue() {
  std::string text = "| Family | Meaning | Own methods |\n|---|---|---|\n";
  for (const Family& family : families()) {
    text += fmt::format("| `{}` | {} | {} |\n", signature(family), family.description,
                        fmt::join(own_methods(family), ", "));
  }
  return text + table_of("Built or given", formula::distribution_forms()) +
         table_of("Vectors and paths", formula::vector_draw_forms());
}

}  // namespace simbatch
