#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "builders/bindings.hpp"

namespace simbatch {

/// Formulas from several places of a job, parsed so that an offset tells which one it is in.
class Texts {
 public:
  std::vector<formula::Statement> statements(const Setting& text);
  /// Statements and then a formula, whose value is returned. If the last line is a statement too, that is the variable
  /// which it sets.
  formula::Expression lines_and_value(const Setting& text, std::vector<formula::Statement>& lines);
  /// A number counts as a formula too.
  formula::Expression expression(const Setting& setting);
  /// A formula that is written as a key.
  formula::Expression key(const Setting& entry);
  /// An offset for code that was made for this setting.
  std::size_t anchor(const Setting& setting) { return add(setting.place, 0); }

  [[nodiscard]] std::string explain(std::size_t offset, const std::string& message) const;
  /// Runs `action`, and refuses the job at the place of a fault.
  template <class Action>
  auto checked(Action action) const {
    try {
      return action();
    } catch (const formula::Fault& fault) {
      throw Error(ExitStatus::bad_input, explain(fault.offset(), fault.what()));
    }
  }

 private:
  std::size_t add(const Place& place, std::size_t length);
  formula::Expression parse(const std::string& text, const Place& place);

  /// By the offset at which each starts.
  std::map<std::size_t, Place> places_;
  std::size_t end_ = 0;
};

/// Changes every offset in statements.
void move_offsets(std::vector<formula::Statement>& statements, const std::function<std::size_t(std::size_t)>& move);

}  // namespace simbatch
