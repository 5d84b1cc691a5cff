#include "formula/truths.hpp"

#include <algorithm>
#include <span>

#include "formula/job_functions.hpp"
#include "random/families.hpp"

namespace simbatch::formula {
namespace {

Logic either(Logic one, Logic other) { return one == other ? one : Logic::doubtful; }

Logic logic_of_all(std::span<const Expression> parts, const LogicOfName& of_name) {
  Logic logic = logic_of(parts.front(), of_name);
  for (const Expression& part : parts.subspan(1)) logic = either(logic, logic_of(part, of_name));
  return logic;
}

}  // namespace

Logic logic_of(const Expression& expression, const LogicOfName& of_name) {
  if (expression.kind == Expression::Kind::name) return of_name(expression.name);
  const std::vector<Expression>& arguments = expression.arguments;
  if (const Function* function = expression.function.get()) {
    const auto is_plain = [&](const Expression& argument) { return logic_of(argument, of_name) == Logic::numbers; };
    const auto holds_numbers = [&](const std::string& name) { return of_name(name) == Logic::numbers; };
    const bool reads_numbers = std::ranges::all_of(arguments, is_plain) &&
                               std::ranges::all_of(function->reads, holds_numbers) &&
                               std::ranges::all_of(function->defaults, is_plain);
    return reads_numbers ? function->logic_of_numbers : function->logic_of_others;
  }
  if (arguments.empty()) return Logic::numbers;
  if (expression.calls({"<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "any", "all"})) return Logic::truths;
  const Family* family = expression.kind == Expression::Kind::call ? find_family(expression.name) : nullptr;
  if (family != nullptr && family->is_like_a_truth) return Logic::doubtful;
  if (expression.calls({"[]", "cbind", "rbind"})) return logic_of_all(arguments, of_name);
  if (expression.calls({"ifelse"}) && arguments.size() == 3)
    return logic_of_all(std::span(arguments).subspan(1), of_name);
  if (expression.calls(
          {"[", "rep", "rev", "t", "matrix", "diag", "sort", "shuffle", "resample", "empirical", "discrete"})) {
    const auto named = std::ranges::find(arguments, "values", &Expression::label);
    const auto values = named != arguments.end() ? named : std::ranges::find(arguments, "", &Expression::label);
    if (values == arguments.end() && expression.calls({"rev", "t", "diag"})) return logic_of(arguments[0], of_name);
    return values == arguments.end() ? Logic::numbers : logic_of(*values, of_name);
  }
  // Of truths, these give truths in NumPy and numbers in R.
  const auto is_numbers = [&](const Expression& part) { return logic_of(part, of_name) == Logic::numbers; };
  return expression.calls({"*", "min", "max", "pmin", "pmax", "cummax", "cumprod", "abs"}) &&
                 std::ranges::none_of(arguments, is_numbers)
             ? Logic::doubtful
             : Logic::numbers;
}

Logic TruthTracker::of(const std::string& name) const {
  const auto found = variables_.find(name);
  return found == variables_.end() ? of_constant_(name) : found->second;
}

Logic TruthTracker::of(const Expression& expression) const {
  return logic_of(expression, [this](const std::string& name) { return of(name); });
}

bool TruthTracker::join(const std::string& name, Logic logic) {
  const auto [entry, is_new] = variables_.try_emplace(name, logic);
  const Logic before = entry->second;
  entry->second = either(before, logic);
  return is_new || entry->second != before;
}

bool TruthTracker::join_all(const std::vector<Statement>& statements) {
  bool changed = false;
  for (const Statement& statement : statements) {
    if (!statement.target.empty()) changed |= join(statement.target, of(statement.value));
    changed |= join_all(statement.body);
    changed |= join_all(statement.otherwise);
  }
  return changed;
}

void TruthTracker::pass(const Statement& statement) {
  if (statement.kind == Statement::Kind::loop) {
    while (join_all(statement.body)) {
    }
  } else if (statement.kind == Statement::Kind::branch) {
    TruthTracker other = *this;
    for (const Statement& inner : statement.body) pass(inner);
    for (const Statement& inner : statement.otherwise) other.pass(inner);
    for (const auto& [name, logic] : other.variables_) join(name, logic);
  } else if (statement.index) {
    join(statement.target, of(statement.value));
  } else {
    variables_.insert_or_assign(statement.target, of(statement.value));
  }
}

}  // namespace simbatch::formula
