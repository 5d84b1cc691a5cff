#pragma once

#include <boost/math/distributions/complement.hpp>
#include <cfloat>
#include <cmath>
#include <optional>

#include "core/math_policy.hpp"
#include "random/distributions/distribution.hpp"
#include "random/families/rows.hpp"

// A `Law` from a distribution of Boost.Math.
namespace simbatch::family_rows {

// These find the functions of a distribution whose header comes after this one.
template <class Boost>
auto boost_support(const Boost& law) {
  return support(law);
}
template <class Boost>
auto boost_mean(const Boost& law) {
  return mean(law);
}
template <class... Arguments>
double boost_cdf(const Arguments&... arguments) {
  return cdf(arguments...);
}
template <class... Arguments>
double boost_quantile(const Arguments&... arguments) {
  return quantile(arguments...);
}
template <class... Arguments>
double boost_pdf(const Arguments&... arguments) {
  return pdf(arguments...);
}

inline std::optional<double> never_a_point(const Parameters& /*given*/) { return std::nullopt; }
inline std::optional<double> never_huge(const Parameters& /*given*/, double /*x*/, double /*side*/) {
  return std::nullopt;
}

/// `make` gives Boost's distribution. `point` gives the single value of a distribution whose spread is 0, which Boost
/// does not accept. `huge_tail` gives a tail as in saddlepoint.hpp, if the shapes are huge.
template <auto make, auto point = never_a_point, auto huge_tail = never_huge>
struct FromBoost {
  static Ends ends(const Parameters& given) {
    if (const auto only = point(given)) return {*only, *only};
    const auto [lower, upper] = boost_support(make(given));
    const auto plain = [](double end) {
      return std::abs(end) >= DBL_MAX ? std::copysign(HUGE_VAL, end) : std::abs(end) <= DBL_MIN ? 0 : end;
    };
    return {plain(lower), plain(upper)};
  }
  static double cdf(const Parameters& given, double x) {
    const auto [lower, upper] = ends(given);
    if (x >= upper || x <= lower) return x >= upper ? 1 : 0;
    const auto huge = huge_tail(given, x, -1);
    return huge ? *huge : boost_cdf(make(given), x);
  }
  static double survival(const Parameters& given, double x) {
    const auto [lower, upper] = ends(given);
    if (x >= upper || x <= lower) return x >= upper ? 0 : 1;
    const auto huge = huge_tail(given, x, 1);
    return huge ? *huge : boost_cdf(boost::math::complement(make(given), x));
  }
  static double quantile(const Parameters& given, double p) {
    const auto [lower, upper] = ends(given);
    if (p == 0 || p == 1 || lower == upper) return p == 1 ? upper : lower;
    if (huge_tail(given, lower, 1)) return least_where([&](double x) { return cdf(given, x) >= p; });
    return boost_quantile(make(given), p);
  }
  static double upper_quantile(const Parameters& given, double q) {
    const auto [lower, upper] = ends(given);
    if (q == 0 || q == 1 || lower == upper) return q == 0 ? upper : lower;
    if (huge_tail(given, lower, 1)) return least_where([&](double x) { return survival(given, x) <= q; });
    return boost_quantile(boost::math::complement(make(given), q));
  }
  static double density(const Parameters& given, double x) {
    const auto [lower, upper] = ends(given);
    if (x < lower || x > upper || std::isinf(x)) return 0;
    if (lower == upper) return HUGE_VAL;
    return boost_pdf(make(given), x);
  }
  static double mean(const Parameters& given) {
    const auto only = point(given);
    return only ? *only : boost_mean(make(given));
  }
  static Law law(FarLaw far_law = {}) {
    return {cdf, survival, quantile, upper_quantile, density, mean, ends, far_law};
  }
};

template <template <class, class> class Boost>
Boost<double, MathPolicy> of_two(const Parameters& given) {
  return Boost<double, MathPolicy>(given[0], given[1]);
}

}  // namespace simbatch::family_rows
