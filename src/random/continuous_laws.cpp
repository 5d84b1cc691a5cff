// GCC sees an unset variable in Boost's quantile of F, on the path of a domain error that cannot occur here.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/cauchy.hpp>
#include <boost/math/distributions/exponential.hpp>
#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/logistic.hpp>
#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/pareto.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/distributions/triangular.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <boost/math/distributions/weibull.hpp>
#include <optional>

#include "core/math_policy.hpp"
#include "random/distributions/distribution.hpp"
#include "random/far_laws.hpp"
#include "random/laws.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::laws {
namespace {

namespace math = boost::math;
using Point = std::optional<double>;

using Gamma = math::gamma_distribution<double, MathPolicy>;
using Beta = math::beta_distribution<double, MathPolicy>;
using Fisher = math::fisher_f_distribution<double, MathPolicy>;

/// A tail as in saddlepoint.hpp, for a distribution whose shapes are huge.
template <class Other>
std::optional<double> huge_tail(const Other& /*law*/, double /*x*/, double /*side*/) {
  return std::nullopt;
}
std::optional<double> huge_tail(const Gamma& law, double x, double side) {
  if (law.shape() <= huge_shape) return std::nullopt;
  return huge_gamma_tail(law.shape(), x / law.scale(), side);
}
std::optional<double> huge_tail(const Beta& law, double x, double side) {
  if (std::min(law.alpha(), law.beta()) <= huge_shape) return std::nullopt;
  return huge_beta_tail(law.alpha(), law.beta(), x, side);
}
std::optional<double> huge_tail(const Fisher& law, double x, double side) {
  const double a = law.degrees_of_freedom1() / 2;
  const double b = law.degrees_of_freedom2() / 2;
  return huge_tail(Beta(a, b), 1 / (1 + b / (a * x)), side);
}

/// `make` gives Boost's distribution. `point` gives the single value of a distribution whose spread is 0, which Boost
/// does not accept.
template <auto make, auto point = [](const Parameters& /*any*/) { return Point(); }>
struct FromBoost {
  static std::pair<double, double> ends(const Parameters& given) {
    if (const Point only = point(given)) return {*only, *only};
    const auto [lower, upper] = math::support(make(given));
    const auto plain = [](double end) {
      return std::abs(end) >= DBL_MAX ? std::copysign(HUGE_VAL, end) : std::abs(end) <= DBL_MIN ? 0 : end;
    };
    return {plain(lower), plain(upper)};
  }
  static double cdf(const Parameters& given, double x) {
    const auto [lower, upper] = ends(given);
    if (x >= upper || x <= lower) return x >= upper ? 1 : 0;
    const auto huge = huge_tail(make(given), x, -1);
    return huge ? *huge : math::cdf(make(given), x);
  }
  static double survival(const Parameters& given, double x) {
    const auto [lower, upper] = ends(given);
    if (x >= upper || x <= lower) return x >= upper ? 0 : 1;
    const auto huge = huge_tail(make(given), x, 1);
    return huge ? *huge : math::cdf(math::complement(make(given), x));
  }
  static double quantile(const Parameters& given, double p) {
    const auto [lower, upper] = ends(given);
    if (p == 0 || p == 1 || lower == upper) return p == 1 ? upper : lower;
    if (huge_tail(make(given), lower, 1)) return least_where([&](double x) { return cdf(given, x) >= p; });
    return math::quantile(make(given), p);
  }
  static double upper_quantile(const Parameters& given, double q) {
    const auto [lower, upper] = ends(given);
    if (q == 0 || q == 1 || lower == upper) return q == 0 ? upper : lower;
    if (huge_tail(make(given), lower, 1)) return least_where([&](double x) { return survival(given, x) <= q; });
    return math::quantile(math::complement(make(given), q));
  }
  static double density(const Parameters& given, double x) {
    const auto [lower, upper] = ends(given);
    if (x < lower || x > upper || std::isinf(x)) return 0;
    if (lower == upper) return HUGE_VAL;
    // Boost's gamma density is 0 at 0, whatever the shape.
    if constexpr (std::is_same_v<decltype(make(given)), Gamma>) {
      if (const auto gamma = make(given); x == 0 && gamma.shape() <= 1)
        return gamma.shape() < 1 ? HUGE_VAL : 1 / gamma.scale();
    }
    return math::pdf(make(given), x);
  }
  static double mean(const Parameters& given) {
    const Point only = point(given);
    return only ? *only : math::mean(make(given));
  }
  static Law law(FarLaw far_law = {}) {
    return {cdf, survival, quantile, upper_quantile, density, mean, ends, far_law};
  }
};

template <template <class, class> class Distribution>
constexpr auto of_two = [](const Parameters& given) { return Distribution<double, MathPolicy>(given[0], given[1]); };

}  // namespace

Law uniform() {
  return FromBoost<of_two<math::uniform_distribution>,
                   [](const Parameters& given) { return given[0] == given[1] ? Point(given[0]) : Point(); }>::law();
}

Law exponential() {
  return FromBoost<[](const Parameters& given) {
    return math::exponential_distribution<double, MathPolicy>(1 / given[0]);
  }>::law(far_laws::exponential());
}

Law normal() {
  return FromBoost<of_two<math::normal_distribution>, [](const Parameters& given) {
    return given[1] == 0 ? Point(given[0]) : Point();
  }>::law(far_laws::normal());
}

Law lognormal() {
  return FromBoost<of_two<math::lognormal_distribution>, [](const Parameters& given) {
    return given[1] == 0 ? Point(std::exp(given[0])) : Point();
  }>::law(far_laws::lognormal());
}

Law gamma() { return FromBoost<of_two<math::gamma_distribution>>::law(far_laws::gamma()); }
Law weibull() { return FromBoost<of_two<math::weibull_distribution>>::law(far_laws::weibull()); }

Law beta() { return FromBoost<of_two<math::beta_distribution>>::law(far_laws::beta()); }
Law f() { return FromBoost<of_two<math::fisher_f_distribution>>::law(far_laws::f()); }
Law logistic() { return FromBoost<of_two<math::logistic_distribution>>::law(far_laws::logistic()); }

Law chi_square() {
  return FromBoost<[](const Parameters& given) {
    return math::gamma_distribution<double, MathPolicy>(given[0] / 2, 2);
  }>::law(far_laws::chi_square());
}

Law student_t() {
  return FromBoost<[](const Parameters& given) {
    return math::students_t_distribution<double, MathPolicy>(given[0]);
  }>::law(far_laws::student_t());
}

Law cauchy() {
  using Policy = math::policies::normalise<MathPolicy, math::policies::assert_undefined<false>>::type;
  return FromBoost<[](const Parameters& given) {
    return math::cauchy_distribution<double, Policy>(given[0], given[1]);
  }>::law();
}

Law pareto() {
  Law law = FromBoost<[](const Parameters& given) {
    return math::pareto_distribution<double, MathPolicy>(given[1], given[0]);
  }>::law(far_laws::pareto());
  law.mean = [](const Parameters& given) { return given[0] > 1 ? given[0] * given[1] / (given[0] - 1) : HUGE_VAL; };
  return law;
}

Law triangular() {
  return FromBoost<[](const Parameters& given) {
    return math::triangular_distribution<double, MathPolicy>(given[0], given[1], given[2]);
  },
                   [](const Parameters& given) { return given[0] == given[2] ? Point(given[0]) : Point(); }>::law();
}

}  // namespace simbatch::laws
