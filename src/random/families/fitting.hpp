#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "random/families.hpp"

// What the estimators of several families share.
namespace simbatch::family_rows {

using Observations = std::span<const double>;

double sample_mean(Observations sample);
/// Of each value over `unit`. A simulated value of a very skewed distribution can underflow to 0, and then counts as
/// the least double.
std::vector<double> logs_of(Observations sample, double unit = 1);

/// For a family whose only parameter is its mean.
void fit_mean(Observations sample, const Fitted& fitted, Parameters& given);
/// The divisor is n - 1 where the mean is fitted too.
void fit_mean_and_sd(Observations sample, const Fitted& fitted, Parameters& given);

template <int least>
std::pair<double, double> values_from(const Parameters& /*given*/) {
  return {least, HUGE_VAL};
}
std::pair<double, double> positive_values(const Parameters& given);
std::pair<double, double> all_values(const Parameters& given);

/// The positive root of a monotonic function that returns its value and slope.
template <class Monotonic>
double positive_root(Monotonic function, double guess) {
  constexpr double least = 1e-8;
  constexpr double most = 1e15;
  constexpr int bits = 40;
  double x = std::clamp(guess, least, most);
  for (int step = 0; step < 200; ++step) {
    const auto [value, slope] = function(x);
    const double next = std::clamp(x - value / slope, std::max(x / 2, least), std::min(x * 2, most));
    if (!(std::abs(next - x) > std::ldexp(x, -bits))) break;
    x = next;
  }
  return x;
}

}  // namespace simbatch::family_rows
