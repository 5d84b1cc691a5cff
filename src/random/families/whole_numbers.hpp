#pragma once

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "random/families.hpp"
#include "random/log_factorial.hpp"
#include "random/log_tails.hpp"

// What the laws on whole numbers share.
namespace simbatch::family_rows {

/// `Whole` describes a distribution on whole numbers: its `ends`, its `mean`, and for k from the lower end to before
/// the upper `at_most`, `above` and `mass` (that also at the upper end).
template <class Whole>
struct OnWholeNumbers {
  static double cdf(const Parameters& given, double x) {
    const auto [lower, upper] = Whole::ends(given);
    return x >= upper ? 1 : x < lower ? 0 : Whole::at_most(given, std::floor(x));
  }
  static double survival(const Parameters& given, double x) {
    const auto [lower, upper] = Whole::ends(given);
    return x >= upper ? 0 : x < lower ? 1 : Whole::above(given, std::floor(x));
  }
  static double density(const Parameters& given, double x) {
    const auto [lower, upper] = Whole::ends(given);
    if (x < lower || x > upper || x != std::floor(x) || std::isinf(x)) return std::isnan(x) ? x : 0;
    return lower == upper ? 1 : Whole::mass(given, x);
  }

  /// The least k that is `enough`, by doubling steps from the mean and then bisection.
  template <class Enough>
  static double search(const Parameters& given, Enough enough) {
    const auto [lower, upper] = Whole::ends(given);
    const double centre = Whole::mean(given);
    double high = std::isfinite(centre) ? std::floor(centre) : lower;
    double low = high - 1;
    for (double step = 1; high < upper && !enough(high); step *= 2) {
      low = high;
      high = std::min(upper, high + step);
    }
    for (double step = 1; low >= lower && enough(low); step *= 2) {
      high = low;
      low = std::max(lower - 1, low - step);
    }
    while (true) {
      const double middle = std::floor(low + (high - low) / 2);
      if (!(middle > low && middle < high)) return high;
      (enough(middle) ? high : low) = middle;
    }
  }

  // The slack keeps quantile(cdf(k)) at k in spite of rounding.
  static constexpr double slack = 16 * DBL_EPSILON;

  static double quantile(const Parameters& given, double p) {
    if (p == 1) return Whole::ends(given).second;
    return search(given, [&](double k) { return cdf(given, k) >= p * (1 - slack); });
  }
  static double upper_quantile(const Parameters& given, double q) {
    if (q == 0) return Whole::ends(given).second;
    return search(given, [&](double k) { return survival(given, k) <= q * (1 + slack); });
  }
  static Law law(FarLaw far_law = {}) {
    return {cdf, survival, quantile, upper_quantile, density, Whole::mean, Whole::ends, far_law};
  }
};

inline double binomial_mass(const Parameters& np, double k) {
  const double n = np[0];
  return std::exp(log_poisson(k, n * np[1]) + log_poisson(n - k, n * (1 - np[1])) - log_poisson(n, n));
}

inline double log_binomial_mass(const Parameters& np, double k) {
  return log_gamma_kernel(k, np[0] * np[1]) + log_gamma_kernel(np[0] - k, np[0] * (1 - np[1])) -
         log_gamma_kernel(np[0], np[0]);
}

}  // namespace simbatch::family_rows
