#include "inference/linear/normal_scale.hpp"

#include "core/math_use.hpp"
#include "stats/tails.hpp"

namespace simbatch::linear {

NormalScale::NormalScale(std::size_t rank, double degrees) : knots_(1) {
  const MathUse::Pause pause;
  for (std::uint64_t bits = lowest_bits + step; bits <= std::bit_cast<std::uint64_t>(1 / lowest) + step; bits += step) {
    const double tail = f_tail(std::bit_cast<double>(bits), static_cast<double>(rank), degrees);
    // Where the tail is beyond the range of a double, it is enough that z goes on rising.
    const double z = tail > 1e-280 ? normal_deviate(std::log(tail / 2)) : knots_.back() + 0.125;
    // With so few digits, the site's libraries have no say in a knot.
    knots_.push_back(std::max(knots_.back(), std::round(z * 0x1p18) / 0x1p18));
  }
}

}  // namespace simbatch::linear
