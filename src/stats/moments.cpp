#include "stats/moments.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "simd/sums.hpp"
#include "stats/exact_sum.hpp"

namespace simbatch {

void MomentShape::relate(const std::vector<std::size_t>& group) {
  for (const std::size_t a : group) {
    for (const std::size_t b : group) {
      if (a < b) pairs.try_emplace({a, b}, pairs.size());
    }
  }
}

bool MomentAdder::centre(std::span<const double> batch, Centred& into) {
  into.values = batch.data();
  into.exponent = 0;
  simd::ShiftedSums sums = simd::shifted_sums(batch.data(), batch.front(), batch.size());
  into.binary = sums.binary;
  if (sums.varies && !(sums.sum_of_squares > 1e-250 && sums.sum_of_squares < 1e250)) {
    // Either a value is not finite, or the squares left the range of a double and the batch has to be scaled.
    if (!std::ranges::all_of(batch, [](double x) { return std::isfinite(x); })) return false;
    into.exponent = std::ilogb(std::ranges::max(batch, {}, [](double x) { return std::abs(x); }));
    into.scaled.resize(batch.size());
    std::ranges::transform(batch, into.scaled.begin(), [&](double x) { return std::ldexp(x, -into.exponent); });
    into.values = into.scaled.data();
    sums = simd::shifted_sums(into.values, into.values[0], batch.size());
  }
  into.shift = into.values[0];
  into.sum = sums.sum;
  into.squares = sums.sum_of_squares;
  return true;
}

void MomentAdder::add_products(Window& sum, const Centred& a, const Centred& b, double of_deviations,
                               std::size_t count) {
  const int exponent = a.exponent + b.exponent;
  add_product(sum, of_deviations, 1, exponent);
  add_product(sum, a.sum, b.shift, exponent);
  add_product(sum, b.sum, a.shift, exponent);
  // The count goes in bit by bit, which keeps its product with the shifts exact.
  for (; count != 0; count &= count - 1) add_product(sum, a.shift, b.shift, exponent + std::countr_zero(count));
}

std::optional<std::size_t> MomentAdder::add(std::span<const double* const> columns, std::size_t begin,
                                            std::size_t count, std::span<Window> sums) {
  if (count == 0) return std::nullopt;
  for (std::size_t column = 0; column < shape_.columns; ++column) {
    if (!centre({columns[column] + begin, count}, centred_[column])) return column;
  }
  std::int64_t* counts = sums[0].cover(0, 1 + static_cast<std::int64_t>(shape_.columns));
  counts[0] += static_cast<std::int64_t>(count);
  for (std::size_t column = 0; column < shape_.columns; ++column) {
    const Centred& x = centred_[column];
    counts[1 + column] += x.binary ? 0 : 1;
    add_product(sums[1 + column], static_cast<double>(count), x.shift, x.exponent);
    add_product(sums[1 + column], x.sum, 1, x.exponent);
    add_products(sums[1 + shape_.columns + column], x, x, x.squares, count);
  }
  for (const auto& [pair, number] : shape_.pairs) {
    const Centred& a = centred_[pair.first];
    const Centred& b = centred_[pair.second];
    add_products(sums[1 + 2 * shape_.columns + number], a, b,
                 simd::shifted_products(a.values, a.shift, b.values, b.shift, count), count);
  }
  return std::nullopt;
}

Extended Moments::sum(std::size_t column) const { return exact_mean(sums_[1 + column], 1); }

Extended Moments::mean(std::size_t column) const { return exact_mean(sums_[1 + column], count()); }

Extended Moments::covariance(std::size_t a, std::size_t b) const {
  const std::size_t products = a == b ? shape_.columns + a : 2 * shape_.columns + shape_.pairs.at(std::minmax(a, b));
  const Extended value = exact_covariance(sums_[1 + products], sums_[1 + a], sums_[1 + b], count());
  return a == b && value < 0 ? 0 : value;
}

}  // namespace simbatch
