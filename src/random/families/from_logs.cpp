#include "random/families/from_logs.hpp"

#include <bit>
#include <cstdint>
#include <numeric>

namespace simbatch::family_rows {
namespace {

/// Has as many doubles below it, down to `low`, as above it, up to `high`.
double middle_double(double low, double high) {
  const auto place = [](double x) { return x < 0 ? -std::bit_cast<std::int64_t>(-x) : std::bit_cast<std::int64_t>(x); };
  const std::int64_t middle = std::midpoint(place(low), place(high));
  return middle < 0 ? -std::bit_cast<double>(-middle) : std::bit_cast<double>(middle);
}

/// Goes `distance` from x to first order, on a scale that is logarithmic far from 0.
double stepped(double x, double distance, bool is_positive) {
  const double step = distance / (is_positive ? x : std::hypot(1.0, x));
  if (std::abs(step) < 1e-4) return x + distance;
  return is_positive ? x * std::exp(step) : std::sinh(std::asinh(x) + step);
}

}  // namespace

/// Newton's method on the log of minus the log of the tail, which is nearly straight for light tails. A step that would
/// leave what is known of the answer halves that range instead.
double QuantileSearch::find(const Parameters& given, double p, Side side, double start) const {
  constexpr int most_steps = 40;
  const double wanted = std::log(p);
  const double sign = side == Side::below ? 1 : -1;
  double low = lower_end;
  double high = HUGE_VAL;
  double x = start;
  for (int step = 0;; ++step) {
    const double tail = log_tail(given, x, side);
    (sign * tail < sign * wanted ? low : high) = x;
    // Far out, the difference of the two logarithms is mostly rounding.
    if (step < most_steps && tail > -1e10 && tail < -1e-12) {
      const double distance = sign * std::log(wanted / tail) * tail * std::exp(tail - log_density(given, x));
      const double next = stepped(x, distance, lower_end == 0);
      if (std::isfinite(next) && (next == x || std::abs(tail - wanted) < 1e-8)) return next;
      if (next > low && next < high) {
        x = next;
        continue;
      }
    }
    x = middle_double(low, high);
    if (!(x > low && x < high)) return low == 0 || std::isinf(low) ? low : high;
  }
}

}  // namespace simbatch::family_rows
