#include "formula/roughness.hpp"

#include <algorithm>
#include <set>
#include <string_view>

#include "formula/job_functions.hpp"
#include "formula/library/library.hpp"
#include "random/families.hpp"

namespace simbatch::formula {

Roughness RoughnessTracker::of(const std::string& variable) const {
  return variables_.contains(variable) ? variables_.at(variable) : of_others_;
}

/// `least` is that of a call whose arguments are all fixed.
Roughness RoughnessTracker::of(const Expression& expression, Roughness least) const {
  static const std::set<std::string_view> kinks{"abs", "cummax", "max", "median", "min", "pmax", "pmin", "sort"};
  static const std::set<std::string_view> jumps{"<",
                                                "<=",
                                                ">",
                                                ">=",
                                                "==",
                                                "!=",
                                                "%",
                                                "mod",
                                                "floor",
                                                "ceil",
                                                "round",
                                                "trunc",
                                                "sign",
                                                "count",
                                                "cdf",
                                                "pdf",
                                                "pmf",
                                                "survival",
                                                "quantile",
                                                "not",
                                                "and",
                                                "or",
                                                "any",
                                                "all",
                                                "discrete",
                                                "empirical",
                                                "mixture",
                                                "from_pmf",
                                                "from_quantile",
                                                "from_cdf",
                                                "multinomial",
                                                "permutation",
                                                "resample",
                                                "shuffle",
                                                "poisson_process"};
  if (expression.kind == Expression::Kind::name) return of(expression.name);
  if (expression.kind != Expression::Kind::call) return Roughness::fixed;
  Roughness roughness = least;
  for (const Expression& argument : expression.arguments) roughness = std::max(roughness, of(argument, least));
  if (const Function* function = expression.function.get()) {
    for (const std::string& name : function->reads) roughness = std::max(roughness, of(name));
    for (const Expression& fallback : function->defaults) roughness = std::max(roughness, of(fallback, least));
  }
  if (roughness == Roughness::fixed && !makes_draws(expression)) return roughness;
  if (expression.function) return std::max(roughness, expression.function->roughness);
  if (const LibraryFunction* function = library_function_of(expression))
    return std::max(roughness, function->roughness);
  const Family* family = find_family(expression.name);
  if ((expression.name == "cdf" || expression.name == "survival" || expression.name == "quantile") &&
      !expression.arguments.empty())
    family = find_family(expression.arguments[0].name);
  if (family != nullptr) return family->discrete ? Roughness::jumping : roughness;
  return jumps.contains(expression.name)   ? Roughness::jumping
         : kinks.contains(expression.name) ? std::max(roughness, Roughness::kinked)
                                           : roughness;
}

void RoughnessTracker::add(const std::vector<Statement>& statements, Roughness around) {
  for (const Statement& statement : statements) {
    const bool is_draw = statement.kind == Statement::Kind::draw;
    const Roughness own = std::max(around, of(statement.value, is_draw ? Roughness::smooth : Roughness::fixed));
    if (is_draw || statement.kind == Statement::Kind::assign) {
      variables_[statement.target] =
          std::max({of(statement.target), own, statement.index ? of(*statement.index, Roughness::fixed) : own});
      continue;
    }
    const Roughness inside = own == Roughness::fixed ? own : Roughness::jumping;
    add(statement.body, inside);
    add(statement.otherwise, inside);
  }
}

}  // namespace simbatch::formula
