#include "random/log_factorial.hpp"

#include <array>
#include <cmath>
#include <numbers>

#include "core/extended.hpp"

namespace simbatch {
namespace {

constexpr std::size_t finite_factorials = 171;

constexpr std::array<double, finite_factorials> factorials(bool reciprocal) {
  std::array<double, finite_factorials> values{};
  Extended product = 1;
  for (std::size_t n = 0; n < finite_factorials; ++n) {
    values[n] = static_cast<double>(reciprocal ? 1 / product : product);
    product *= static_cast<Extended>(n + 1);
  }
  return values;
}

constexpr auto factorial = factorials(false);
constexpr auto reciprocal_factorial = factorials(true);

/// From this n on, Stirling's series is good to a double's precision.
constexpr double series_start = 16;

/// log(n!) - (n log n - n)
double stirling_rest(double n) {
  const double x = 1 / (n * n);
  const double series = (1.0 / 12 - x * (1.0 / 360 - x * (1.0 / 1260 - x * (1.0 / 1680 - x / 1188)))) / n;
  return 0.5 * std::log(2 * std::numbers::pi * n) + series;
}

/// log(n!) - (n log n - n), also for small n.
double factorial_rest(double n) {
  if (n >= series_start) return stirling_rest(n);
  return n == 0 ? 0 : log_factorial(n) - (n * std::log(n) - n);
}

}  // namespace

double log_factorial(double n) {
  if (n < finite_factorials) return std::log(factorial[static_cast<std::size_t>(n)]);
  return n * std::log(n) - n + stirling_rest(n);
}

double half_deviance(double k, double mean) {
  if (k == 0) return mean;
  const double s = (k - mean) / (k + mean);
  if (std::abs(s) >= 0.1) return k * std::log(k / mean) + mean - k;
  // log(k / mean) = 2 atanh(s)
  double series = 0;
  for (int power = 17; power >= 3; power -= 2) series = series * s * s + 1.0 / power;
  return s * (k - mean + 2 * k * s * s * series);
}

double log_poisson(double k, double mean) { return -half_deviance(k, mean) - factorial_rest(k); }

double chance_of_no_overlap(double total, double marked, double draws) {
  const double neither = total - marked - draws;
  if (total < finite_factorials) {
    const auto at = [](double n) { return static_cast<unsigned>(n); };
    return (factorial[at(total - marked)] * reciprocal_factorial[at(total)]) *
           (factorial[at(total - draws)] * reciprocal_factorial[at(neither)]);
  }
  if (marked == 0 || draws == 0) return 1;
  const double mean = marked * draws / total;
  const double deviance = mean + half_deviance(marked, marked - mean) + half_deviance(draws, draws - mean) +
                          half_deviance(neither, neither + mean);
  return std::exp(factorial_rest(total - marked) + factorial_rest(total - draws) - factorial_rest(total) -
                  factorial_rest(neither) - deviance);
}

}  // namespace simbatch
