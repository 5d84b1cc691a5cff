#include <fmt/format.h>

#include <algorithm>

#include "formula/expressions.hpp"
#include "formula/inner_scope.hpp"

// Formulas in one variable or a few, as functions that C++ can call.
namespace simbatch::formula {
namespace {

void evaluate_curve(SharedProgram& curve, std::span<const double> x, double* y) {
  std::unique_ptr<Machine> machine = curve.borrow();
  const Interrupt never;
  for (std::size_t done = 0; done < x.size(); done += curve.program.best_lanes) {
    const std::size_t count = std::min(curve.program.best_lanes, x.size() - done);
    std::copy_n(&x[done], count, machine->input(0));
    machine->run(0, count, never);
    std::ranges::copy(machine->output(0), y + done);
  }
  curve.give_back(std::move(machine));
}

bool is_a_constant(Scope& scope, const std::string& name) {
  try {
    return scope.look_up({.kind = Expression::Kind::name, .name = name}).is_constant();
  } catch (const Fault&) {
    return false;
  }
}

}  // namespace

Curve Expressions::curve_of(const Expression& expression, const Words& names) {
  Words used;
  for_each_part(expression, [&](const Expression& part) {
    if (part.kind == Expression::Kind::name) used.push_back(part.name);
  });
  const auto variable = std::ranges::find_first_of(names, used);
  if (variable != names.end() && variable != names.begin() && is_a_constant(scope, *variable))
    throw Fault(expression.offset,
                fmt::format("{0} could be the constant of that name or this formula's variable; write {1} for the "
                            "variable, or rename the constant",
                            quote(*variable), names.front()));
  Builder inner(builder.limits());
  const std::string& own = variable == names.end() ? names.front() : *variable;
  InnerScope inner_scope(scope, [&](const Expression& name, const Value& /*outside*/) -> Value {
    throw Fault(name.offset,
                fmt::format("{} differs between replications, but this formula may use only {} and constants",
                            quote(name.name), own));
  });
  inner_scope.variables[own] = inner.input();
  const auto curve =
      std::make_shared<SharedProgram>(inner.finish({Expressions(inner, inner_scope).number_of(expression)}));
  return {[curve](std::span<const double> x, double* y) { evaluate_curve(*curve, x, y); }};
}

std::function<double(std::span<const double>)> function_in(const Expression& expression, const Words& names,
                                                           const Constants& parameters) {
  Builder builder({});
  ParameterScope outer(parameters);
  InnerScope scope(outer, [](const Expression& /*name*/, const Value& outside) { return outside; });
  for (const std::string& name : names) scope.variables[name] = builder.input();
  const auto program =
      std::make_shared<SharedProgram>(builder.finish({Expressions(builder, scope).number_of(expression)}));
  return [program, machine = std::shared_ptr<Machine>()](std::span<const double> values) mutable {
    if (!machine) machine = program->borrow();
    for (std::size_t i = 0; i < values.size(); ++i) *machine->input(i) = values[i];
    machine->run(0, 1, Interrupt());
    return machine->output(0)[0];
  };
}

Curve curve_in(const Expression& expression, const Words& names, const Constants& parameters) {
  Builder builder({});
  ParameterScope scope(parameters);
  return Expressions(builder, scope).curve_of(expression, names);
}

}  // namespace simbatch::formula
