#include "formula/expressions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "formula/compiler.hpp"
#include "formula/distributions.hpp"
#include "formula/draws.hpp"
#include "formula/library/library.hpp"
#include "formula/vectors.hpp"

namespace simbatch::formula {
namespace {

using simd::Binary;

[[noreturn]] void reject_call(const Expression& call) {
  if (names_a_distribution(call.name) || names_a_vector_draw(call.name)) {
    const Family* family = find_family(call.name);
    const std::string_view namesake = family == nullptr ? "" : family->namesake;
    throw Fault(call.offset,
                fmt::format("{0} is a distribution; draw from it on a line of its own, as in X ~ {0}(...){1}{2}",
                            call.name, namesake.empty() ? "" : ". ", namesake));
  }
  Words names = vector_function_names();
  names.insert(names.end(), {"pow", "mod", "pdf", "cdf", "survival"});
  for (const auto& [name, operation] : named_operations()) {
    if (is_identifier(name)) names.emplace_back(name);
  }
  if (std::ranges::find(names, call.name) != names.end()) {
    throw Fault(call.offset, fmt::format("{} does not take {}", call.name, counted(call.arguments.size(), "argument")));
  }
  for (const LibraryFunction& function : library()) names.push_back(function.name);
  const std::map<std::string, std::string> elsewhere{{"ln", "'log'"},           {"c", "square brackets"},
                                                     {"std", "'sd'"},           {"len", "'length'"},
                                                     {"argmax", "'which_max'"}, {"argmin", "'which_min'"}};
  throw Fault(call.offset, fmt::format("unknown function {}{}", quote(call.name),
                                       elsewhere.contains(call.name) ? "; did you mean " + elsewhere.at(call.name) + "?"
                                                                     : suggestion(call.name, names)));
}

bool works_by_elements(const Expression& call) {
  const auto is_named = [&](const NamedOperation& operation) { return operation.name == call.name; };
  return !is_summary(call) &&
         (call.calls({">", ">=", "^", "pow", "%", "mod"}) || std::ranges::any_of(named_operations(), is_named));
}

Value unselected(Selection selection) {
  if (selection.index == nullptr) return std::move(selection.values);
  throw Fault(
      selection.index->offset,
      fmt::format(
          "{} select a number of elements that may vary, so they must stand inside sum, prod, "
          "mean, var, sd, mad, min, max, median, quantile, cov, cor, length, count, any or all, with only element-wise "
          "operations between. Elsewhere, use ifelse",
          selection.index->calls({":"}) ? "the ends of this slice" : "truths as an index"));
}

}  // namespace

Stream Streams::next(const std::string& name) {
  const std::uint64_t count = ++(*counts)[prefix + name];
  return Stream::named(seed, count == 1 ? prefix + name : fmt::format("{}{}#{}", prefix, name, count));
}

Logic logic_of_constant(const std::string& name, const Constants& parameters) {
  const auto found = parameters.find(name);
  const bool is_truths = found == parameters.end() ? name == "true" || name == "false" : found->second.is_truths;
  return is_truths ? Logic::truths : Logic::numbers;
}

Value look_up_constant(const Expression& name, const Constants& parameters, Words more) {
  static const Constants built_in{{"pi", Value::of(std::numbers::pi)},
                                  {"e", Value::of(std::numbers::e)},
                                  {"inf", Value::of(HUGE_VAL)},
                                  {"true", Value::of(1)},
                                  {"false", Value::of(0)}};
  for (const Constants* constants : {&parameters, &built_in}) {
    if (const auto found = constants->find(name.name); found != constants->end()) return found->second;
    for (const auto& entry : *constants) more.push_back(entry.first);
  }
  throw Fault(name.offset, fmt::format("unknown name {}{}", quote(name.name), suggestion(name.name, more)));
}

void for_each_part(const Expression& expression, const std::function<void(const Expression&)>& visit) {
  visit(expression);
  for (const Expression& argument : expression.arguments) for_each_part(argument, visit);
}

Value Expressions::value_of(const Expression& expression) { return unselected(selection_of(expression)); }

Logic Expressions::logic(const Expression& expression) const {
  return logic_of(expression, [this](const std::string& name) { return scope.logic(name); });
}

Value Expressions::positions_of(const Expression& index) {
  Value positions = value_of(index);
  const Logic kind = logic(index);
  if (kind == Logic::truths) {
    throw Fault(index.offset, "truths cannot say which elements to set; use ifelse, as in X = ifelse(X < 0, 0, X)");
  }
  if (kind == Logic::doubtful && positions.is_vector()) {
    throw Fault(index.offset,
                "this index could be meant as truths or as positions; write I == 1 for truths, or I + 0 for positions");
  }
  return positions;
}

Value Expressions::number_of(const Expression& expression) {
  Value value = value_of(expression);
  if (value.is_vector())
    throw Fault(expression.offset, fmt::format("this must be one number, but is a vector of {}", value.length));
  return value;
}

Value Expressions::constant_of(const Expression& expression) {
  Value value = value_of(expression);
  if (!value.is_constant())
    throw Fault(expression.offset,
                "this must be the same in every replication, so it cannot depend on a draw or a loop");
  return value;
}

double Expressions::constant_number_of(const Expression& expression) {
  const Value value = constant_of(expression);
  if (value.is_vector())
    throw Fault(expression.offset, fmt::format("this must be one number, but is a vector of {}", value.length));
  return value.constant;
}

Selection Expressions::selection_of(const Expression& expression) {
  if (expression.kind == Expression::Kind::number) return {Value::of(expression.number)};
  if (expression.kind == Expression::Kind::text)
    throw Fault(expression.offset, "text in quotes can only name a method");
  if (expression.kind == Expression::Kind::name) return named(expression);
  const Expression& call = expression;
  if (call.function) return {Compiler::call(*this, call)};
  if (call.name == ".") return {named_element(call)};
  if (!call.doubt.empty()) builder.doubts[call.offset] = call.doubt;
  if (auto value = function_of_distribution(*this, call)) return {*value};
  if (names_a_distribution(call.name) || names_a_vector_draw(call.name)) reject_call(call);
  if (call.name == "[") return element_or_selection(call);
  if (const LibraryFunction* function = library_function_of(call)) return call_library(*this, *function, call);
  std::vector<Selection> arguments;
  for (const Expression& argument : call.arguments) {
    if (!argument.label.empty()) throw Fault(argument.label_offset, "this takes no named arguments");
    // The length is read from a vector's home without gathering its elements.
    const bool stays_home =
        call.name == "length" && argument.kind == Expression::Kind::name && !scope.selection(argument);
    arguments.push_back(stays_home ? Selection{stored(argument)} : selection_of(argument));
    if (call.calls({"var", "cov", "cor"}) && arguments.back().values.height() > 0)
      throw Fault(argument.offset, fmt::format("{} takes no matrix; give it a column, as in A[, 1]", call.name));
  }
  builder.offset = call.offset;
  const bool takes_selections = is_summary(call) || works_by_elements(call);
  const Selection* common = takes_selections ? common_selection(builder, arguments) : nullptr;
  if (common != nullptr && is_summary(call)) return {summarise(builder, call.name, arguments)};
  std::vector<Value> values;
  values.reserve(arguments.size());
  for (const Selection& argument : arguments)
    values.push_back(takes_selections ? argument.values : unselected(argument));
  Selection result = common == nullptr ? Selection() : *common;
  result.values = apply(call, std::move(values));
  return result;
}

Selection Expressions::named(const Expression& name) {
  std::optional<Selection> selection = scope.selection(name);
  if (!selection) return {builder.local(scope.look_up(name))};
  selection->values = builder.local(selection->values);
  selection->chosen = builder.local(selection->chosen);
  return *selection;
}

Value Expressions::stored(const Expression& vector) {
  const bool is_variable = vector.kind == Expression::Kind::name && !scope.selection(vector);
  return is_variable ? builder.within_reach(scope.look_up(vector)) : value_of(vector);
}

Value Expressions::named_element(const Expression& call) {
  const Value whole = stored(call.arguments[0]);
  const Expression& name = call.arguments[1];
  if (!whole.shape || whole.shape->names.empty())
    throw Fault(call.offset, "only the result of maximize, minimize or a root in several unknowns has named elements");
  const Words& names = whole.shape->names;
  const auto found = std::ranges::find(names, name.name);
  if (found == names.end())
    throw Fault(name.offset,
                fmt::format("there is no element {}{}", quote(name.name), suggestion_or_choices(name.name, names)));
  builder.offset = call.offset;
  return elements_at(builder, whole, Value::of(static_cast<double>(found - names.begin() + 1)));
}

Selection Expressions::element_or_selection(const Expression& call) {
  const Expression& vector = call.arguments[0];
  const Expression& index = call.arguments[1];
  if (logic(index) == Logic::truths) {
    const Selection whole = selection_of(vector);
    const Selection truths = selection_of(index);
    builder.offset = call.offset;
    Selection selection = select_by(builder, whole, truths, index);
    selection.scope = &scope;
    return selection;
  }
  if (index.calls({":"})) return slice(call);
  const Value whole = stored(vector);
  const Value positions = index.calls({","}) ? cells_of(*this, whole, index) : positions_of(index);
  builder.offset = call.offset;
  Value elements = elements_at(builder, whole, positions);
  elements.shape = index.calls({","}) ? positions.shape : nullptr;
  return {elements};
}

Selection Expressions::slice(const Expression& call) {
  const Expression& vector = call.arguments[0];
  const Expression& range = call.arguments[1];
  const Value whole = stored(vector);
  if (!range.doubt.empty()) builder.doubts[range.offset] = range.doubt;
  const Value first = number_of(range.arguments[0]);
  const Value last = number_of(range.arguments[1]);
  builder.offset = range.offset;
  // X[3:2] is more likely meant to count down, as in R, than to be empty.
  const bool is_empty = last.constant == first.constant - 1 && range.arguments[1].kind != Expression::Kind::number;
  const std::optional<Value> positions = first.is_constant() && last.is_constant() && !is_empty
                                             ? apply(range, {first, last})
                                             : sliding_range(range, first, last);
  builder.offset = call.offset;
  if (positions) return {elements_at(builder, whole, *positions)};
  Selection selection = slice_of(builder, builder.local(whole), first, last, range);
  selection.scope = &scope;
  return selection;
}

Value Expressions::end_of_range(const Expression& call, const Value& first, const Value& last) {
  if (!last.is_constant() || last.is_vector()) return last;
  // 0.3 / 0.1 is just below 3, and must reach it.
  const double end = last.constant + 1e-9;
  // A range that ends one short of its start is the usual way to have no passes, unless that end is written out.
  const bool is_written_out = call.arguments[1].kind == Expression::Kind::number;
  const bool counts_down =
      first.is_constant() ? first.constant > end + (is_written_out ? 0 : 1) : is_written_out && last.constant <= 2;
  if (counts_down)
    builder.doubts[call.offset] = "a loop whose end is below its start makes no pass here, while R counts down.";
  return Value::of(end);
}

Value Expressions::apply(const Expression& call, std::vector<Value> arguments) {
  if (const auto range = call.name == ":" ? sliding_range(call, arguments[0], arguments[1]) : std::nullopt)
    return *range;
  if (call.calls({":", ":end"})) arguments[1] = end_of_range(call, arguments[0], arguments[1]);
  if (call.name == ":end") return arguments[1];
  if (call.calls({"min", "max"}) && arguments.size() > 1 && std::ranges::any_of(arguments, &Value::is_vector)) {
    builder.doubts[call.offset] = fmt::format(
        "{0}(a, b) works element by element here, while R gives one number. Write p{0}(a, b) for this, or {0}([a, b]) "
        "for one number.",
        call.name);
  }
  if (call.name == "[]") return concatenate(builder, std::move(arguments));
  for (const auto& [name, operation] : named_operations()) {
    if (name != call.name || operand_count(operation) != arguments.size()) continue;
    arguments.resize(3);
    return builder.apply(operation, arguments[0], arguments[1], arguments[2]);
  }
  if (auto value = composite(call.name, arguments)) return *value;
  if (auto value = vector_function(builder, call.name, arguments)) return *value;
  reject_call(call);
}

std::optional<Value> Expressions::composite(const std::string& name, const std::vector<Value>& arguments) {
  if ((name == "min" || name == "max" || name == "pmin" || name == "pmax") && arguments.size() > 2) {
    Value extreme = arguments.front();
    for (const Value& next : std::span(arguments).subspan(1))
      extreme = builder.apply(name.ends_with("min") ? Binary::min : Binary::max, extreme, next);
    return extreme;
  }
  if (arguments.size() != 2) return std::nullopt;
  const Value& left = arguments[0];
  const Value& right = arguments[1];
  if (name == ">") return builder.apply(Binary::less, right, left);
  if (name == ">=") return builder.apply(Binary::less_equal, right, left);
  if (name == "^" || name == "pow") return power(left, right);
  if (name != "%" && name != "mod") return std::nullopt;
  // The result has the sign of the divisor, as in R and Python.
  const Value rest = builder.apply(simd::Function2::fmod, left, right);
  const Value signs = builder.apply(Binary::multiply, builder.apply(simd::Unary::sign, rest), right);
  return builder.apply(Select{}, builder.apply(Binary::less, signs, Value::of(0)),
                       builder.apply(Binary::add, rest, right), rest);
}

Value Expressions::power(const Value& base, const Value& exponent) {
  const double n = exponent.is_constant() && !exponent.is_vector() ? exponent.constant : NAN;
  if (n == 0.5) return builder.apply(simd::Unary::sqrt, base);
  if (n != std::floor(n) || n == 0 || std::abs(n) > 8) return builder.apply(simd::Function2::pow, base, exponent);
  if (n < 0) return builder.apply(Binary::divide, Value::of(1), power(base, Value::of(-n)));
  if (n == 1) return base;
  const Value half = power(base, Value::of(std::floor(n / 2)));
  const Value square = builder.apply(Binary::multiply, half, half);
  return std::fmod(n, 2) == 0 ? square : builder.apply(Binary::multiply, square, base);
}

Value evaluate_value(const Expression& expression, const Constants& parameters) {
  Builder builder({});
  ParameterScope scope(parameters);
  Expressions expressions(builder, scope);
  Value value = expressions.constant_of(expression);
  value.is_truths = expressions.logic(expression) == Logic::truths;
  return value;
}

double evaluate(const Expression& expression, const Constants& parameters) {
  Builder builder({});
  ParameterScope scope(parameters);
  return Expressions(builder, scope).constant_number_of(expression);
}

}  // namespace simbatch::formula
