#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

namespace simbatch::linear {

/// Takes F to the z whose two tails hold as much as F's upper one, to about four digits. It never falls, and keeps the
/// sign of its argument.
class NormalScale {
 public:
  NormalScale() = default;
  NormalScale(std::size_t rank, double degrees);

  [[nodiscard]] double operator()(double f) const {
    const std::uint64_t bits = std::bit_cast<std::uint64_t>(std::clamp(std::abs(f), lowest, 1 / lowest)) - lowest_bits;
    const double* knot = &knots_[bits >> step_bits];
    const auto within = static_cast<std::int64_t>(bits & (step - 1));
    return std::copysign(knot[0] + (knot[1] - knot[0]) * (static_cast<double>(within) / step), f);
  }

 private:
  static constexpr double lowest = 0x1p-44;
  static constexpr auto lowest_bits = std::bit_cast<std::uint64_t>(lowest);
  /// There are 32 knots between two powers of two.
  static constexpr unsigned step_bits = 47;
  static constexpr std::uint64_t step = std::uint64_t{1} << step_bits;

  std::vector<double> knots_;
};

}  // namespace simbatch::linear
