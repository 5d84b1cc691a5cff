#include "random/log_tails.hpp"

#include <algorithm>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/log_sum.hpp"
#include "core/math_policy.hpp"
#include "random/log_factorial.hpp"

namespace simbatch {
namespace {

/// first + a(1) / (b(1) + a(2) / (b(2) + ...)) by Lentz's method, where `terms(n)` gives a(n) and b(n).
template <class Terms>
double continued_fraction(double first, Terms terms) {
  const auto not_zero = [](double x) { return x == 0 ? 1e-300 : x; };
  double value = not_zero(first);
  double forward = value;
  double backward = 0;
  // The terms of some fractions alternate in size, so one small step proves nothing.
  int small_steps = 0;
  for (int n = 1; n < 10'000 && !std::isnan(value); ++n) {
    const auto [a, b] = terms(n);
    backward = 1 / not_zero(b + a * backward);
    forward = not_zero(b + a / forward);
    value *= forward * backward;
    small_steps = std::abs(forward * backward - 1) < 1e-15 ? small_steps + 1 : 0;
    if (small_steps == 2) return value;
  }
  return NAN;
}

/// `log_z` serves where z has left the range of a double.
double log_power_term(double a, double z, double log_z) {
  // The Poisson form keeps its digits where the three terms would cancel.
  if (a >= 16 && z > 1e-200) return log_poisson(a, z);
  return (a == 0 ? 0 : a * log_z) - z - boost::math::lgamma(a + 1, MathPolicy());
}

}  // namespace

LogShare LogShare::from(double share) { return {std::log(share), std::log1p(-share)}; }

LogShare LogShare::from_odds(double log_odds) { return {-log_sum(0, -log_odds), -log_sum(0, log_odds)}; }

double log_difference(double a, double b) { return a > b ? a + std::log(-std::expm1(b - a)) : -HUGE_VAL; }

double log_normal_density(double z) { return -(z * z + std::log(2 * std::numbers::pi)) / 2; }

double mills_ratio(double z) {
  return 1 / continued_fraction(z, [&](double n) { return std::pair(n, z); });
}

double log_normal_above(double z) { return log_normal_density(z) + std::log(mills_ratio(z)); }

double log_gamma_kernel(double a, double z) { return log_power_term(a, z, std::log(z)); }

double log_gamma_below(double a, double z) {
  const double fraction = continued_fraction(a, [&](int n) {
    const double half = std::floor(n / 2.0);
    return std::pair((n % 2 == 0 ? half : -(a + half)) * z, a + n);
  });
  return log_gamma_kernel(a, z) + std::log(a / fraction);
}

double log_gamma_above(double a, double z) {
  const double fraction =
      continued_fraction(z - a + 1, [&](double n) { return std::pair(n * (a - n), z - a + 2 * n + 1); });
  return log_gamma_kernel(a, z) + std::log(a) - std::log(fraction);
}

double log_beta_kernel(double a, double b, LogShare x) {
  const double n = a + b;
  const auto term = [&](double power, double log_share) {
    return log_power_term(power, n * std::exp(log_share), std::log(n) + log_share);
  };
  return term(a, x.of) + term(b, x.of_rest) - term(n, 0) + std::log(a / n) + std::log(b);
}

double log_beta_below(double a, double b, LogShare x) {
  // This fraction is in the odds of x, so it keeps its digits for x near 1.
  const double odds = std::exp(x.of - x.of_rest);
  const double fraction = continued_fraction(1, [&](int n) {
    const double m = std::floor(n / 2.0);
    const double product = n % 2 == 0 ? m * ((a + b + m - 1) / (a + n)) : (m + 1 - b) * ((a + m) / (a + n));
    return std::pair(odds * product / (a + n - 1), 1.0);
  });
  return log_beta_kernel(a, b, x) - x.of_rest - std::log(a * fraction);
}

}  // namespace simbatch
