#include "stats/tails.hpp"

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <numbers>

#include "core/math_policy.hpp"
#include "core/math_use.hpp"
#include "simd/variates.hpp"

namespace simbatch {
namespace {

using std::numbers::pi;

/// Smirnov's formula for the tail of a sum of chi-square variables over `root(1)`, `root(2)`..., the zeros of
/// `determinant`. It keeps its relative precision far out.
template <class Root, class Determinant>
double smirnov_tail(double x, Root root, Determinant determinant) {
  constexpr int nodes = 96;
  double total = 0;
  for (int k = 1; k < 400; k += 2) {
    const double from = root(k);
    const double half = (root(k + 1) - from) / 2;
    // The substitution u = from + half (1 - cos a) takes away the singularities at both ends.
    double sum = 0;
    for (int node = 0; node < nodes; ++node) {
      const double angle = pi * (node + 0.5) / nodes;
      const double u = from + half * (1 - std::cos(angle));
      sum += std::exp(-x * u / 2) * half * std::sin(angle) / (u * std::sqrt(std::abs(determinant(u))));
    }
    total += (k % 4 == 1 ? sum : -sum) / nodes;
    if (sum <= 1e-16 * total) break;
  }
  return std::clamp(total, 0.0, 1.0);
}

}  // namespace

double normal_tail(double z) {
  const MathUse::Pause pause;
  return std::erfc(z / std::numbers::sqrt2) / 2;
}

double normal_deviate(double log_tail) {
  const MathUse::Pause pause;
  if (!(log_tail < 0)) return std::isnan(log_tail) ? NAN : -HUGE_VAL;
  if (log_tail < -690) {
    // Mills's ratio, which is good to 1e-10 here.
    double z = std::sqrt(-2 * log_tail);
    for (int pass = 0; pass < 4 && std::isfinite(z); ++pass)
      z = std::sqrt(-2 * log_tail - std::log(2 * pi * z * z) - 2 / (z * z));
    return z;
  }
  const bool is_upper = log_tail < -std::numbers::ln2;
  simd::Column tail(1, is_upper ? std::exp(log_tail) : std::max(-std::expm1(log_tail), 1e-300));
  simd::normal_quantile(tail.data(), 1, tail.data());
  return is_upper ? -tail[0] : tail[0];
}

double student_tail(double t, double degrees_of_freedom) {
  const double both = f_tail(t * t, 1, degrees_of_freedom);
  return t > 0 ? both / 2 : 1 - both / 2;
}

double chi_square_tail(double x, double degrees_of_freedom) {
  const MathUse::Pause pause;
  if (std::isnan(x) || !(degrees_of_freedom > 0)) return NAN;
  if (x <= 0 || std::isinf(x)) return x <= 0 ? 1 : 0;
  return boost::math::gamma_q(degrees_of_freedom / 2, x / 2, MathPolicy());
}

double f_tail(double f, double numerator_degrees, double denominator_degrees) {
  const MathUse::Pause pause;
  if (std::isinf(f)) return 0;
  if (std::isnan(f) || !(numerator_degrees > 0 && denominator_degrees > 0)) return NAN;
  const double scaled = numerator_degrees * std::max(f, 0.0);
  const double total = scaled + denominator_degrees;
  const double a = numerator_degrees / 2;
  const double b = denominator_degrees / 2;
  return scaled > denominator_degrees ? boost::math::ibeta(b, a, denominator_degrees / total, MathPolicy())
                                      : boost::math::ibetac(a, b, scaled / total, MathPolicy());
}

double kolmogorov_tail(double x) {
  const MathUse::Pause pause;
  if (x < 0.15) return 1;
  double sum = 0;
  for (int k = 40; k >= 1; --k) sum = std::exp(-2 * k * k * x * x) - sum;
  return std::min(2 * sum, 1.0);
}

double cramer_von_mises_tail(double x) {
  const MathUse::Pause pause;
  if (x < 0.003) return 1;
  return smirnov_tail(
      x, [](int k) { return k * k * pi * pi; }, [](double u) { return std::sin(std::sqrt(u)) / std::sqrt(u); });
}

double anderson_darling_tail(double x) {
  const MathUse::Pause pause;
  if (x < 0.03) return 1;
  return smirnov_tail(
      x, [](int k) { return k * (k + 1.0); },
      [](double u) { return std::cos(pi / 2 * std::sqrt(1 + 4 * u)) / (pi * u); });
}

}  // namespace simbatch
