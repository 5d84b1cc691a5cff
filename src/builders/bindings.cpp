#include "builders/bindings.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <utility>

namespace simbatch {

namespace {

void flatten(const Bindings& bindings, const Setting& list, std::vector<double>& values) {
  for (const Setting& item : list.items())
    item.is_list() ? flatten(bindings, item, values) : values.push_back(bindings.any_number(item));
}

bool is_all_flags(const Setting& setting) {
  return setting.is_list() ? std::ranges::all_of(setting.children, is_all_flags) : setting.is_flag();
}

void collect_words(const std::string& text, std::set<std::string>& names) {
  std::string word;
  bool in_comment = false;
  for (const char c : text + '\n') {
    in_comment = c == '#' || (in_comment && c != '\n');
    if (!in_comment && formula::is_identifier(std::string{'x', c})) {
      word += c;
      continue;
    }
    if (formula::is_identifier(word)) names.insert(word);
    word.clear();
  }
}

void collect_names(const Setting& setting, std::set<std::string>& names) {
  static const Words not_formulas{"slurm", "kind", "generator", "library", "file", "outputs", "name"};
  // A class is a name, unless it is chosen by a formula or by probabilities.
  if (setting.key == "class" && setting.is_text() && setting.text().find('(') == std::string::npos &&
      !setting.path.starts_with("parameters.") && !setting.path.starts_with("streams."))
    return;
  if (!setting.path.starts_with("parameters.") && !setting.path.starts_with("streams.") &&
      std::ranges::count(not_formulas, setting.key) > 0)
    return;
  if (setting.path.starts_with("variance_reduction.controls.")) collect_words(setting.key, names);
  if (setting.is_text()) collect_words(setting.text(), names);
  for (const Setting& child : setting.children) collect_names(child, names);
}

}  // namespace

std::set<std::string> names_in_formulas(const Setting& root) {
  std::set<std::string> names;
  collect_names(root, names);
  return names;
}

void Bindings::bind(const Setting& table, Words unknown) {
  for (const Setting& entry : table.entries()) {
    if (!formula::is_identifier(entry.key)) entry.reject_key("a parameter's name is made of letters, digits and _");
    if (parameters.contains(entry.key)) continue;
    const std::set<std::string> names = names_in_formulas(entry);
    if (std::ranges::any_of(unknown,
                            [&](const std::string& name) { return name == entry.key || names.contains(name); })) {
      unknown.push_back(entry.key);
      continue;
    }
    // These would be read as the built-in constants.
    for (const char* name : {"e", "pi"}) {
      if (name != entry.key && names.contains(name) && !parameters.contains(name) && table.find(name) != nullptr)
        entry.reject(fmt::format("the parameter {} must come before this one, which uses it", quote(name)));
    }
    parameters.emplace(entry.key, value(entry));
  }
}

formula::Value Bindings::value(const Setting& setting) const {
  if (setting.is_text())
    return at_formula(setting,
                      [&] { return formula::evaluate_value(formula::parse_expression(setting.text()), parameters); });
  std::vector<double> values;
  if (setting.is_list()) flatten(*this, setting, values);
  if (setting.is_list() && values.empty()) setting.reject("a vector needs at least one element");
  formula::Value result =
      values.empty() ? formula::Value::of(any_number(setting)) : formula::Value::of(std::move(values));
  result.is_truths = is_all_flags(setting);
  return result;
}

double Bindings::any_number(const Setting& setting) const {
  const auto evaluate = [&] { return formula::evaluate(formula::parse_expression(setting.text()), parameters); };
  const double value = setting.is_text()   ? at_formula(setting, evaluate)
                       : setting.is_flag() ? static_cast<double>(setting.flag())
                                           : setting.any_number();
  if (std::isnan(value)) setting.reject(fmt::format("{} is not a number (NaN)", quote(setting.path)));
  return value;
}

double Bindings::number(const Setting& setting) const {
  const double value = any_number(setting);
  if (std::isinf(value)) setting.reject(fmt::format("{} must be finite", quote(setting.path)));
  return value;
}

std::vector<double> Bindings::numbers(const Setting& list) const {
  std::vector<double> values;
  for (const Setting& item : list.items()) values.push_back(number(item));
  return values;
}

}  // namespace simbatch
