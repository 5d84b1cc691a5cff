#include "formula/selection.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/job_functions.hpp"
#include "formula/vectors.hpp"

namespace simbatch::formula {
namespace {

using simd::Binary;

/// The inputs are the ordered values, of which the chosen ones come first, their count and the probability.
void quantile_of_first(const Call& call) {
  for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
    const double count = call.inputs[1][0][lane];
    call.out[lane] = NAN;
    if (!(count >= 1)) continue;
    const double position = 1 + call.inputs[2][0][lane] * (count - 1);
    const double share = position - std::floor(position);
    const auto row = static_cast<std::size_t>(position) - 1;
    const double low = call.inputs[0][row][lane];
    call.out[lane] = share == 0 ? low : low * (1 - share) + call.inputs[0][row + 1][lane] * share;
  }
}

class Summaries {
 public:
  Summaries(Builder& builder, const Value& chosen)
      : builder_(builder), chosen_(chosen), count_(*vector_function(builder, "sum", {chosen})) {}

  Value of_one(std::string_view name, const Value& x) {
    if (name == "length") return count_;
    if (name == "mean") return mean(x);
    if (name == "var") return covariance(x, x);
    if (name == "sd") return builder_.apply(simd::Unary::sqrt, covariance(x, x));
    if (name == "median") return quantile(x, Value::of(0.5));
    if (name == "min" || name == "max") return padded(name, x, name == "min" ? HUGE_VAL : -HUGE_VAL);
    return padded(name, x, name == "prod" || name == "all" ? 1 : 0);
  }

  Value of_two(std::string_view name, const Value& x, const Value& y) {
    if (name == "quantile") return quantile(x, checked_probability(builder_, y));
    if (x.length != y.length) throw Fault(builder_.offset, "this needs vectors of one length");
    if (name == "cov") return covariance(x, y);
    const Value spread = builder_.apply(Binary::multiply, covariance(x, x), covariance(y, y));
    return builder_.apply(Binary::divide, covariance(x, y), builder_.apply(simd::Unary::sqrt, spread));
  }

 private:
  /// A function of the whole vector, with `neutral` in the places that are not chosen.
  Value padded(std::string_view name, const Value& x, double neutral) {
    return *vector_function(builder_, name, {builder_.apply(Select{}, chosen_, x, Value::of(neutral))});
  }

  Value mean(const Value& x) { return builder_.apply(Binary::divide, padded("sum", x, 0), count_); }

  Value covariance(const Value& x, const Value& y) {
    const Value x_gaps = builder_.apply(Binary::subtract, x, mean(x));
    const Value y_gaps = &x == &y ? x_gaps : builder_.apply(Binary::subtract, y, mean(y));
    const Value degrees =
        builder_.apply(Binary::max, builder_.apply(Binary::subtract, count_, Value::of(1)), Value::of(0));
    return builder_.apply(Binary::divide, padded("sum", builder_.apply(Binary::multiply, x_gaps, y_gaps), 0), degrees);
  }

  Value quantile(const Value& x, const Value& p) {
    return builder_.emit(quantile_of_first, {padded("sort", x, HUGE_VAL), count_, p}, 0, {.name = "quantile"});
  }

  Builder& builder_;
  Value chosen_;
  Value count_;
};

}  // namespace

bool same_formula(const Expression& one, const Expression& other) {
  return !makes_draws(one) && one.kind == other.kind && one.name == other.name && one.number == other.number &&
         one.label == other.label && std::ranges::equal(one.arguments, other.arguments, same_formula);
}

bool is_summary(const Expression& call) {
  if (call.arguments.size() == 2) return call.calls({"quantile", "cov", "cor"});
  return call.arguments.size() == 1 &&
         call.calls({"sum", "prod", "mean", "var", "sd", "min", "max", "median", "length", "count", "any", "all"});
}

const Selection* common_selection(const Builder& builder, std::span<const Selection> parts) {
  const auto first = std::ranges::find_if(parts, [](const Selection& part) { return part.index != nullptr; });
  if (first == parts.end()) return nullptr;
  for (const Selection& part : parts) {
    if (!part.values.is_vector() || part.index == first->index ||
        (part.index != nullptr && part.scope == first->scope && same_formula(*part.index, *first->index)))
      continue;
    throw Fault(builder.offset, "these vectors may differ in length; select from each with the same truths");
  }
  return &*first;
}

Selection select_by(Builder& builder, const Selection& vector, const Selection& truths, const Expression& index) {
  if (!vector.values.is_vector()) throw Fault(builder.offset, "only a vector can be indexed");
  if (truths.values.length != vector.values.length) {
    throw Fault(builder.offset,
                fmt::format("the index has {} for {}; it needs one for each", counted(truths.values.rows(), "truth"),
                            counted(vector.values.length, "element")));
  }
  if (common_selection(builder, std::array{vector, truths}) == nullptr) return {vector.values, &index, truths.values};
  return {vector.values, &index, builder.apply(Select{}, vector.chosen, truths.values, Value::of(0))};
}

Value summarise(Builder& builder, std::string_view name, std::span<const Selection> arguments) {
  Summaries summaries(builder, common_selection(builder, arguments)->chosen);
  return arguments.size() == 1 ? summaries.of_one(name, arguments[0].values)
                               : summaries.of_two(name, arguments[0].values, arguments[1].values);
}

}  // namespace simbatch::formula
