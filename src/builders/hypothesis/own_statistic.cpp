#include "builders/hypothesis/own_statistic.hpp"

#include <algorithm>

namespace simbatch {

std::shared_ptr<own::Statistic> read_own_statistic(const Context& context, const Words& built_in) {
  const Setting& chosen = context.root.at("statistic");
  const std::string& text = chosen.text();
  if (std::ranges::count(built_in, text) > 0) {
    context.root.forbid("limits", "goes with a statistic that is a formula");
    return nullptr;
  }
  // A formula needs brackets to make one number of the data, and a misspelt name has none.
  if (text.find_first_of("([{") == std::string::npos) {
    try {
      std::ignore = chosen.choice(built_in);
    } catch (const Error& error) {
      refuse("{}\nA statistic may also be a formula, such as \"median(x){}\".", error.what(),
             context.root.at("kind").text() == "permutation" ? " - median(y)" : "");
    }
  }
  const Setting* table = context.root.find("limits");
  formula::Limits limits = read_limits(table);
  // The data have limits of their own.
  if (table == nullptr || table->find("vector_length") == nullptr) limits.vector_length = 10'000'000;
  return std::make_shared<own::Statistic>(text, context.parameters, limits,
                                          [place = chosen.place](std::size_t offset, const std::string& message) {
                                            return place.within_string(offset).explain(message);
                                          });
}

std::string name_of_statistic(const Setting& chosen) {
  const std::string_view text = trim(chosen.text());
  return text.size() <= 60 && text == printable(text) ? std::string(text) : "statistic";
}

}  // namespace simbatch
