#include "formula/distributions.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/binding.hpp"
#include "formula/draws.hpp"
#include "formula/vectors.hpp"
#include "random/distributions/classical.hpp"
#include "random/distributions/combinations.hpp"
#include "random/distributions/finite.hpp"

namespace simbatch::formula {
namespace {

using simd::Binary;
using Arguments = std::vector<const Expression*>;

bool is_call(const Expression& expression) { return expression.kind == Expression::Kind::call; }

class DistributionReader {
 public:
  explicit DistributionReader(Expressions& expressions) : expressions_(expressions), builder_(expressions.builder) {}

  SharedDistribution read(const Expression& expression) {
    try {
      if (is_call(expression) && !is_identifier(expression.name) && is_distribution(expression))
        return arithmetic(expression);
      for (const auto& [form, build] : table()) {
        if (is_call(expression) && form.name == expression.name)
          return (this->*build)(bind_arguments(expression, form.arguments, form.required));
      }
      return family(expression, std::nullopt);
    } catch (const RandomFault& fault) {
      throw Fault(expression.offset, fault.what());
    }
  }

  struct Row {
    Form form;
    SharedDistribution (DistributionReader::*build)(const Arguments&);
  };

  static const std::vector<Row>& table() {
    static const std::vector<Row> rows{
        {{"discrete", {"values", "weights", "method"}, 1, "the values, in proportion to the weights or else alike"},
         &DistributionReader::discrete},
        {{"empirical", {"values"}, 1, "one element of a vector, such as a data column"},
         &DistributionReader::empirical},
        {{"truncate", {"distribution", "lower", "upper"}, 1, "given that it lies between the ends, which are included"},
         &DistributionReader::truncate},
        {{"mixture", {"parts", "weights"}, 1, "one of a list of distributions and numbers"}, &DistributionReader::mix},
        {{"minimum", {"distribution", "n"}, 2, "the least of n copies, from one draw"}, &DistributionReader::minimum},
        {{"maximum", {"distribution", "n"}, 2, "the greatest of n copies, from one draw"},
         &DistributionReader::maximum},
        {{"order_statistic", {"distribution", "n", "k"}, 3, "the k-th least of n copies, from one draw"},
         &DistributionReader::kth},
        {{"sum_of", {"distribution", "n"}, 2, "the sum of n copies; n may be a draw"}, &DistributionReader::sum_of},
        {{"from_quantile", {"formula"}, 1, "by its quantile function, in x from 0 to 1"},
         &DistributionReader::quantile},
        {{"from_cdf", {"formula", "lower", "upper", "method"}, 1, "by its cdf in x; method table or bisection"},
         &DistributionReader::cdf},
        {{"from_density", {"formula", "lower", "upper", "envelope", "constant"}, 1, "in proportion to a formula in x"},
         &DistributionReader::density},
        {{"from_pmf",
          {"formula", "lower", "upper", "proposal", "constant", "method"},
          1,
          "likewise on whole numbers, by default from 0"},
         &DistributionReader::pmf},
        {{"from_hazard", {"formula", "bound"}, 2, "a lifetime by its hazard rate in x, which stays within the bound"},
         &DistributionReader::hazard},
        {{"from_polynomial", {"coefficients"}, 1, "on [0, 1], with the coefficients of 1, x, x^2..."},
         &DistributionReader::polynomial},
    };
    return rows;
  }

  std::vector<Value> varying;

 private:
  Given given(const Value& value) {
    if (value.is_constant() && !value.is_vector()) return {value.constant};
    varying.push_back(value);
    return {0, varying.size() - 1};
  }
  Given given(const Expression* argument, double fallback = 0) {
    return argument == nullptr ? Given{fallback} : given(expressions_.value_of(*argument));
  }

  std::vector<Given> each_given(const Value& vector) {
    std::vector<Given> elements;
    for (std::uint32_t i = 0; i < vector.rows(); ++i) {
      elements.push_back(vector.is_constant()
                             ? Given{vector.elements()[i]}
                             : given(vector.is_vector() ? elements_at(builder_, vector, Value::of(i + 1)) : vector));
    }
    return elements;
  }

  SharedDistribution arithmetic(const Expression& call) {
    const auto& operands = call.arguments;
    if (operands.size() == 1) return affine(read(operands[0]), {-1}, {0});
    const bool first = is_distribution(operands[0]);
    if (first == is_distribution(operands[1]) || (!first && call.name == "/")) {
      throw Fault(call.offset,
                  "a distribution can only be shifted or scaled; for more, draw each on a line of its own");
    }
    SharedDistribution base = read(operands[first ? 0 : 1]);
    const Value other = expressions_.value_of(operands[first ? 1 : 0]);
    if (call.name == "*") return affine(base, given(other), {0});
    if (call.name == "/") return affine(base, given(builder_.apply(Binary::divide, Value::of(1), other)), {0});
    if (call.name == "+") return affine(base, {1}, given(other));
    return first ? affine(base, {1}, given(builder_.apply(simd::Unary::negate, other)))
                 : affine(base, {-1}, given(other));
  }

  /// With `copies`, the sum of that many, for a family that is closed under sums.
  SharedDistribution family(const Expression& expression, std::optional<double> copies) {
    Words others;
    for (const auto& forms : {distribution_forms(), vector_draw_forms()})
      std::ranges::transform(forms, std::back_inserter(others), &Form::name);
    if (names_a_vector_draw(expression.name))
      throw Fault(expression.offset, expression.name + " draws a vector, so it must stand alone after ~");
    const Binding binding = bind_distribution(expression, others);
    FamilyCall call{binding.family};
    std::array<Value, most_parameters> values;
    for (std::size_t i = 0; i < call.family->parameters.size(); ++i) {
      const auto& [argument, reciprocal, name] = binding.parameters.at(i);
      const Parameter& parameter = call.family->parameters[i];
      const Value value = argument == nullptr ? Value::of(parameter.fallback) : expressions_.value_of(*argument);
      for (const double element : value.is_constant() ? value.elements() : std::span<const double>()) {
        if (!parameter.domain.holds(element))
          throw Fault(argument->offset, domain_message(*call.family, i, name, element));
      }
      values.at(i) = reciprocal ? builder_.apply(Binary::divide, Value::of(1), value) : value;
      call.names.at(i) = name;
      call.reciprocal.at(i) = reciprocal;
    }
    if (copies && (binding.method != nullptr || !take_copies(call, values, *copies))) return nullptr;
    for (std::size_t i = 0; i < most_parameters; ++i) call.parameters.at(i) = given(values.at(i));
    return binding.method == nullptr ? of_family(call) : by_method(call, text_argument(binding.method));
  }

  bool take_copies(FamilyCall& call, std::array<Value, most_parameters>& values, double copies) {
    const SumOfCopies& sums = call.family->sums;
    if (!sums.counted_by.empty()) {
      call = {find_family(sums.counted_by), {}, {"n", call.names[0]}, {false, call.reciprocal[0]}};
      values = {Value::of(copies), values[0]};
      return true;
    }
    if (sums.factors == nullptr) return false;
    const std::vector<double> factors = sums.factors(copies);
    for (std::size_t i = 0; i < factors.size(); ++i)
      values.at(i) = builder_.apply(Binary::multiply, values.at(i), Value::of(factors[i]));
    return true;
  }

  SharedDistribution sum_of(const Arguments& arguments) {
    const Given copies = given(arguments[1]);
    if (copies.is_constant() && copies.constant >= 1 && copies.constant == std::floor(copies.constant) &&
        find_family(arguments[0]->name) != nullptr) {
      if (auto closed_form = family(*arguments[0], copies.constant)) return closed_form;
    }
    return convolution(read(*arguments[0]), copies);
  }

  SharedDistribution discrete(const Arguments& arguments) {
    const Value values = expressions_.value_of(*arguments[0]);
    const Value weights = arguments[1] == nullptr ? Value::of(std::vector<double>(values.rows(), 1))
                                                  : expressions_.value_of(*arguments[1]);
    const std::string method = text_argument(arguments[2], finite_methods());
    const auto list = [](const Value& value) {
      return std::vector<double>(value.elements().begin(), value.elements().end());
    };
    if (values.is_constant() && weights.is_constant())
      return finite_distribution({list(values), list(weights)}, method);
    if (!method.empty()) throw RandomFault("a method needs constant values and weights");
    std::vector<SharedDistribution> parts;
    for (const Given value : each_given(values)) parts.push_back(point_mass(value));
    return mixture(std::move(parts), each_given(weights));
  }

  SharedDistribution empirical(const Arguments& arguments) { return discrete({arguments[0], nullptr, nullptr}); }

  SharedDistribution truncate(const Arguments& arguments) {
    SharedDistribution base = read(*arguments[0]);
    const Given lower = given(arguments[1], -HUGE_VAL);
    return truncated(std::move(base), lower, given(arguments[2], HUGE_VAL));
  }

  SharedDistribution mix(const Arguments& arguments) {
    if (arguments[0]->name != "[]" || arguments[0]->arguments.empty())
      throw Fault(arguments[0]->offset, "list the parts in square brackets");
    std::vector<SharedDistribution> parts;
    for (const Expression& part : arguments[0]->arguments)
      parts.push_back(is_distribution(part) ? read(part) : point_mass(given(&part)));
    auto weights = arguments[1] == nullptr ? std::vector<Given>(parts.size(), Given{1})
                                           : each_given(expressions_.value_of(*arguments[1]));
    return mixture(std::move(parts), std::move(weights));
  }

  SharedDistribution ordered(const Arguments& arguments, const std::function<Given(Given copies)>& rank) {
    SharedDistribution base = read(*arguments[0]);
    const Given copies = given(arguments[1]);
    return order_statistic(std::move(base), copies, rank(copies));
  }
  SharedDistribution minimum(const Arguments& arguments) {
    return ordered(arguments, [](Given /*copies*/) { return Given{1}; });
  }
  SharedDistribution maximum(const Arguments& arguments) {
    return ordered(arguments, [](Given copies) { return copies; });
  }
  SharedDistribution kth(const Arguments& arguments) {
    return ordered(arguments, [&](Given /*copies*/) { return given(arguments[2]); });
  }

  Bounds bounds(const Arguments& arguments, double lowest) {
    return {arguments[1] == nullptr ? lowest : expressions_.constant_number_of(*arguments[1]),
            arguments[2] == nullptr ? HUGE_VAL : expressions_.constant_number_of(*arguments[2])};
  }

  SharedDistribution perhaps_by_rejection(SharedDistribution law, const Curve& kernel, Bounds range,
                                          const Arguments& arguments) {
    if (arguments[3] == nullptr && arguments[4] != nullptr)
      throw Fault(arguments[4]->offset, "a constant goes with an envelope or a proposal");
    if (arguments[3] == nullptr) return law;
    const auto constant =
        arguments[4] == nullptr ? std::nullopt : std::optional(expressions_.constant_number_of(*arguments[4]));
    return by_rejection(std::move(law), kernel, range, read(*arguments[3]), constant);
  }

  SharedDistribution quantile(const Arguments& arguments) {
    return from_quantile(expressions_.curve_of(*arguments[0], {"x", "u"}));
  }

  SharedDistribution cdf(const Arguments& arguments) {
    return from_cdf(expressions_.curve_of(*arguments[0], {"x"}), bounds(arguments, -HUGE_VAL),
                    text_argument(arguments[3], {"table", "bisection"}) == "bisection");
  }

  SharedDistribution density(const Arguments& arguments) {
    const Curve kernel = expressions_.curve_of(*arguments[0], {"x"});
    const Bounds range = bounds(arguments, -HUGE_VAL);
    return perhaps_by_rejection(from_density(kernel, range), kernel, range, arguments);
  }

  SharedDistribution pmf(const Arguments& arguments) {
    const Curve kernel = expressions_.curve_of(*arguments[0], {"x"});
    const Bounds range = bounds(arguments, 0);
    return perhaps_by_rejection(from_pmf(kernel, range, text_argument(arguments[5], finite_methods())), kernel, range,
                                arguments);
  }

  SharedDistribution hazard(const Arguments& arguments) {
    return from_hazard(expressions_.curve_of(*arguments[0], {"x", "t"}),
                       expressions_.constant_number_of(*arguments[1]));
  }

  SharedDistribution polynomial(const Arguments& arguments) {
    return from_polynomial(expressions_.constant_of(*arguments[0]).elements());
  }

  Expressions& expressions_;
  Builder& builder_;
};

double evaluate_law(const Distribution& distribution, std::string_view function, Lane at, double x) {
  if (function == "mean") return distribution.mean(at);
  if (std::isnan(x)) return x;
  if (function == "cdf") return distribution.cdf(at, x);
  if (function == "survival") return distribution.survival(at, x);
  if (function == "quantile") return x >= 0 && x <= 1 ? distribution.quantile(at, x) : NAN;
  return distribution.density(at, x);
}

}  // namespace

bool is_distribution(const Expression& expression) {
  if (!is_call(expression)) return false;
  const bool is_arithmetic =
      expression.name.size() == 1 && std::string_view("+-*/").find(expression.name) != std::string_view::npos;
  return names_a_distribution(expression.name) ||
         (is_arithmetic && std::ranges::any_of(expression.arguments, is_distribution));
}

std::vector<Form> distribution_forms() {
  std::vector<Form> forms;
  for (const auto& row : DistributionReader::table()) forms.push_back(row.form);
  return forms;
}

bool names_a_distribution(std::string_view name) {
  return find_family(name) != nullptr ||
         std::ranges::any_of(DistributionReader::table(), [&](const auto& row) { return row.form.name == name; });
}

CompiledDistribution compile_distribution(Expressions& expressions, const Expression& expression,
                                          const Expression* proposal) {
  DistributionReader reader(expressions);
  SharedDistribution distribution = reader.read(expression);
  SharedDistribution instead = proposal == nullptr ? nullptr : reader.read(*proposal);
  return {std::move(distribution), std::move(reader.varying), std::move(instead)};
}

void gather_varying(std::span<const Rows> inputs, std::size_t row, std::size_t begin,
                    std::vector<simd::Operand>& varying) {
  varying.clear();
  for (const Rows& input : inputs)
    varying.push_back(input.data == nullptr ? input[row] : simd::Operand::of(input[row].column + begin));
}

std::uint32_t common_length(const std::vector<Value>& values, std::size_t offset) {
  std::uint32_t length = 0;
  for (const Value& value : values) {
    if (length > 0 && value.is_vector() && value.length != length)
      throw Fault(offset, fmt::format("the vectors have {} and {} elements", length, value.length));
    length = std::max(length, value.length);
  }
  return length;
}

std::optional<Value> function_of_distribution(Expressions& expressions, const Expression& call) {
  const bool only_for_distributions =
      call.name == "pdf" || call.name == "pmf" || call.name == "cdf" || call.name == "survival";
  const bool for_vectors_too = call.name == "quantile" || call.name == "mean";
  if (!only_for_distributions && !(for_vectors_too && !call.arguments.empty() && is_distribution(call.arguments[0])))
    return std::nullopt;
  const bool is_mean = call.name == "mean";
  const Arguments arguments =
      bind_arguments(call, is_mean ? Words{"distribution"} : Words{"distribution", call.name == "quantile" ? "p" : "x"},
                     is_mean ? 1 : 2);
  if (!is_distribution(*arguments[0]) && (!is_call(*arguments[0]) || is_distribution(*arguments.back()))) {
    throw Fault(arguments[0]->offset,
                fmt::format("the distribution comes first, as in {}(normal(0, 1), x)", call.name));
  }
  CompiledDistribution compiled = compile_distribution(expressions, *arguments[0]);
  std::vector<Value> inputs = std::move(compiled.varying);
  inputs.push_back(is_mean ? Value::of(0) : expressions.value_of(*arguments[1]));
  const std::uint32_t length = common_length(inputs, call.offset);
  expressions.builder.offset = call.offset;
  const Kernel kernel = [distribution = compiled.distribution, function = call.name](const Call& run) {
    std::vector<simd::Operand> varying;
    for (std::size_t row = 0; row < run.out_rows; ++row) {
      for (std::size_t begin = 0; begin < run.lanes.count; begin += batch_size) {
        const Lanes lanes = run.lanes.batch_from(begin);
        gather_varying(run.inputs, row, begin, varying);
        try {
          distribution->check(varying, lanes);
          for (std::size_t lane = 0; lane < lanes.count; ++lane) {
            run.effort->interrupt->check();
            run.row(row)[begin + lane] = evaluate_law(*distribution, function, {varying, lane}, varying.back()[lane]);
          }
        } catch (const LaneFault& fault) {
          throw RandomFault(lanes.replication(fault.lane), fault.message);
        }
      }
    }
  };
  return expressions.builder.emit(kernel, std::move(inputs), length, {.checks = true, .cost = 100, .name = call.name});
}

std::variant<double, SharedDistribution> number_or_distribution(const Expression& expression,
                                                                const Constants& parameters) {
  try {
    if (!is_distribution(expression)) return evaluate(expression, parameters);
  } catch (const Fault& fault) {
    // An unknown name for the whole is more likely a distribution's than a function's.
    if (!is_call(expression) || !is_identifier(expression.name) || fault.offset() != expression.offset) throw;
  }
  Builder builder({});
  ParameterScope scope(parameters);
  Expressions expressions(builder, scope);
  const CompiledDistribution compiled = compile_distribution(expressions, expression);
  if (!compiled.varying.empty())
    throw Fault(expression.offset, "here a distribution's parameters must be numbers, not vectors");
  return compiled.distribution;
}

}  // namespace simbatch::formula
