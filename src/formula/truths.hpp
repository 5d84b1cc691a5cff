#pragma once

#include <functional>
#include <map>
#include <string>

#include "formula/syntax.hpp"

// Truths are computed as 0 and 1, but as an index they select, where numbers pick by position. The text of a model says
// which are which.
namespace simbatch::formula {

/// `doubtful` could be meant either way: truths mixed with numbers or multiplied, and Bernoulli draws.
enum class Logic { numbers, truths, doubtful };

using LogicOfName = std::function<Logic(const std::string&)>;

Logic logic_of(const Expression& expression, const LogicOfName& of_name);

/// The logic of each variable at one point of a model, over all the paths that lead there.
class TruthTracker {
 public:
  explicit TruthTracker(LogicOfName of_constant) : of_constant_(std::move(of_constant)) {}

  [[nodiscard]] Logic of(const std::string& name) const;
  void set(const std::string& name, Logic logic) { variables_[name] = logic; }
  /// Moves to the point after a statement. For a loop, that holds at the start of each pass too.
  void pass(const Statement& statement);

 private:
  /// Both return whether anything has changed.
  bool join(const std::string& name, Logic logic);
  bool join_all(const std::vector<Statement>& statements);
  [[nodiscard]] Logic of(const Expression& expression) const;

  LogicOfName of_constant_;
  std::map<std::string, Logic> variables_;
};

}  // namespace simbatch::formula
