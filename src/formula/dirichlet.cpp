#include "formula/dirichlet.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <string>

#include "formula/draws.hpp"
#include "formula/vectors.hpp"

namespace simbatch::formula {
namespace {

/// Within these, neither the logs of the gamma variates nor their sum can overflow.
constexpr Domain concentrations{1e-300, 1e300, false, "between 1e-300 and 1e300"};

std::string concentration_message(double value) {
  return fmt::format("'concentration' of dirichlet must be {}, but is {}", concentrations.description,
                     std::isnan(value) ? "NaN" : fmt::format("{}", value));
}

void copy_checked_concentrations(const Call& call) {
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const simd::Operand values = call.inputs[0][row];
    if (const std::size_t lane = concentrations.first_violation(values, call.lanes.count); lane < call.lanes.count)
      throw RandomFault(call.lanes.replication(lane), concentration_message(values[lane]));
    simd::copy(values, call.lanes.count, call.row(row));
  }
}

Value checked_concentration(Builder& builder, const Value& concentration) {
  if (!concentration.is_constant())
    return builder.emit(copy_checked_concentrations, {concentration}, concentration.length, {.checks = true});
  const auto elements = concentration.elements();
  for (const double element : elements) {
    if (!concentrations.holds(element)) throw RandomFault(concentration_message(element));
  }
  // One number for all has the faster samplers.
  const bool are_equal = std::ranges::adjacent_find(elements, std::not_equal_to()) == elements.end();
  return are_equal ? Value::of(elements.front()) : concentration;
}

Value standard_gammas(Builder& builder, const Value& shape, Stream stream, std::uint32_t length) {
  const bool is_fixed = shape.is_constant() && !shape.is_vector();
  const FamilyCall call{
      find_family("gamma"), {is_fixed ? Given{shape.constant} : Given{0, 0}, Given{1}}, {"shape", "scale"}};
  return draw_from(builder, {of_family(call), {shape}}, stream, length, true);
}

}  // namespace

/// The shares are independent gamma variates over their sum.
Value draw_dirichlet(Builder& builder, const Value& concentration, Stream stream, std::uint32_t length) {
  using simd::Binary;
  if (concentration.is_vector()) length = concentration.length;
  if (length == 0)
    throw RandomFault(
        "dirichlet needs a concentration for each share, or a count of shares, as in P[3] ~ dirichlet(1)");
  const Value shapes = checked_concentration(builder, concentration);
  Value parts;
  if (shapes.is_constant() && std::ranges::min(shapes.elements()) >= 0.1) {
    parts = standard_gammas(builder, shapes, stream.child(~0ULL), length);
  } else {
    // All the variates could underflow, but not their logs: gamma(a) is gamma(a + 1) times exp(-gamma(1) / a).
    const Value larger =
        standard_gammas(builder, builder.apply(Binary::add, shapes, Value::of(1)), stream.child(~0ULL), length);
    const Value drops =
        builder.apply(Binary::divide, standard_gammas(builder, Value::of(1), stream.child(~1ULL), length), shapes);
    const Value least = *vector_function(builder, "min", {drops});
    parts = builder.apply(Binary::multiply, larger,
                          builder.apply(simd::Function::exp, builder.apply(Binary::subtract, least, drops)));
  }
  return builder.apply(Binary::divide, parts, *vector_function(builder, "sum", {parts}));
}

}  // namespace simbatch::formula
