#include "stats/intervals.hpp"

#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>

#include "core/math_policy.hpp"
#include "core/math_use.hpp"

namespace simbatch {
namespace {

namespace math = boost::math;

/// The first five cumulants of the log of a gamma variable with a large shape, the first less log(shape).
std::array<double, 5> log_gamma_cumulants(double shape) {
  const double x = 1 / shape;
  const double x2 = x * x;
  return {-x / 2 - x2 / 12 + x2 * x2 / 120, x + x2 / 2 + x2 * x / 6, -x2 * (1 + x + x2 / 2),
          x2 * x * (2 + 3 * x + 2 * x2), -x2 * x2 * (6 + 12 * x)};
}

/// The quantile of beta(a, b) at the normal deviate z, by the Cornish-Fisher expansion of its logit.
double large_beta_quantile(double a, double b, double z) {
  const auto of_a = log_gamma_cumulants(a);
  const auto of_b = log_gamma_cumulants(b);
  const double sd = std::sqrt(of_a[1] + of_b[1]);
  const double g1 = (of_a[2] - of_b[2]) / std::pow(sd, 3);
  const double g2 = (of_a[3] + of_b[3]) / std::pow(sd, 4);
  const double g3 = (of_a[4] - of_b[4]) / std::pow(sd, 5);
  const double z2 = z * z;
  const double deviate = z + g1 * (z2 - 1) / 6 + g2 * z * (z2 - 3) / 24 - g1 * g1 * z * (2 * z2 - 5) / 36 +
                         g3 * (z2 * z2 - 6 * z2 + 3) / 120 - g1 * g2 * (z2 * z2 - 5 * z2 + 2) / 24 +
                         g1 * g1 * g1 * (12 * z2 * z2 - 53 * z2 + 17) / 324;
  const double odds = a / b * std::exp(of_a[0] - of_b[0] + sd * deviate);
  return odds / (1 + odds);
}

/// The point of beta(a, b) with `tail` below it, or above it. Boost's root search is slow for large counts, and a
/// million features need two each; the expansions here are good to 1e-9.
double beta_bound(double a, double b, double tail, bool upper) {
  if (std::min(a, b) >= 1000) {
    const double z = math::quantile(math::normal_distribution<double, MathPolicy>(), tail);
    return large_beta_quantile(a, b, upper ? -z : z);
  }
  if (a > 1e7) return 1 - beta_bound(b, a, tail, !upper);
  if (b > 1e7) {
    const double gamma = upper ? math::gamma_q_inv(a, tail, MathPolicy()) : math::gamma_p_inv(a, tail, MathPolicy());
    return -std::expm1(-gamma / (b + (a - 1) / 2));
  }
  return upper ? math::ibetac_inv(a, b, tail, MathPolicy()) : math::ibeta_inv(a, b, tail, MathPolicy());
}

}  // namespace

double student_factor(double confidence, double degrees_of_freedom) {
  const MathUse::Pause pause;
  const math::students_t_distribution<double, MathPolicy> student(degrees_of_freedom);
  return math::quantile(math::complement(student, (1 - confidence) / 2));
}

Interval clopper_pearson(std::uint64_t successes, std::uint64_t trials, double confidence) {
  const MathUse::Pause pause;
  const auto hits = static_cast<double>(successes);
  const auto misses = static_cast<double>(trials - successes);
  const double tail = (1 - confidence) / 2;
  return {hits == 0 ? 0 : beta_bound(hits, misses + 1, tail, false),
          misses == 0 ? 1 : beta_bound(hits + 1, misses, tail, true)};
}

Interval inverse_binomial_interval(std::uint64_t successes, std::uint64_t trials, double confidence) {
  const MathUse::Pause pause;
  const auto hits = static_cast<double>(successes);
  const auto misses = static_cast<double>(trials - successes);
  const double tail = (1 - confidence) / 2;
  return {beta_bound(hits, misses + 1, tail, false), misses == 0 ? 1 : beta_bound(hits, misses, tail, true)};
}

Interval binomial_range(double trials, double p, double confidence) {
  const MathUse::Pause pause;
  const double tail = (1 - confidence) / 2;
  const double sd = std::sqrt(trials * p * (1 - p));
  if (sd > 300) {
    const double z = -math::quantile(math::normal_distribution<double, MathPolicy>(), tail);
    const double centre = trials * p + (1 - 2 * p) * (z * z - 1) / 6;
    return {std::floor(centre - z * sd), std::ceil(centre + z * sd)};
  }
  // The least count whose cdf passes a level.
  const auto least_above = [&](double level) {
    double low = std::max(std::floor(trials * p - 40 * sd - 40), 0.0);
    for (double high = std::min(std::ceil(trials * p + 40 * sd + 40), trials); low < high;) {
      const double middle = std::floor((low + high) / 2);
      if (math::ibetac(middle + 1, trials - middle, p, MathPolicy()) > level) {
        high = middle;
      } else {
        low = middle + 1;
      }
    }
    return low;
  };
  return {least_above(tail), least_above(1 - tail)};
}

}  // namespace simbatch
