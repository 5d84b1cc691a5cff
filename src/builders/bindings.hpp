#pragma once

#include <set>
#include <vector>

#include "core/error.hpp"
#include "formula/expressions.hpp"
#include "input/setting.hpp"

namespace simbatch {

/// The values of a job's parameters, and the settings that are formulas in them.
struct Bindings {
  /// Evaluates the entries of [parameters] in order, except those that have a value already, and those that are
  /// `unknown` or depend on one that is.
  void bind(const Setting& table, Words unknown = {});

  /// A number, or a formula in the parameters. It may be infinite.
  [[nodiscard]] double any_number(const Setting& setting) const;
  [[nodiscard]] double number(const Setting& setting) const;
  [[nodiscard]] std::vector<double> numbers(const Setting& list) const;
  /// A list, also one of rows, is a vector.
  [[nodiscard]] formula::Value value(const Setting& setting) const;

  formula::Constants parameters;
};

/// Runs `action`, and shows a fault in the formula `text` at its place in the job file.
template <class Action>
auto at_formula(const Setting& text, Action action) {
  try {
    return action();
  } catch (const formula::Fault& fault) {
    throw Error(ExitStatus::bad_input, text.place.within_string(fault.offset()).explain(fault.what()));
  }
}

/// The words in a job's formulas.
std::set<std::string> names_in_formulas(const Setting& root);

}  // namespace simbatch
