#include <boost/math/distributions/cauchy.hpp>
#include <boost/math/distributions/logistic.hpp>
#include <cmath>
#include <vector>

#include "core/math_use.hpp"
#include "random/continuous.hpp"
#include "random/families/far_points.hpp"
#include "random/families/from_boost.hpp"
#include "random/families/rows.hpp"

namespace simbatch::family_rows {

Family cauchy() {
  namespace policies = boost::math::policies;
  using Policy = policies::normalise<MathPolicy, policies::assert_undefined<false>>::type;
  using CauchyLaw = FromBoost<[](const Parameters& given) {
    MathUse::note<math_function("boost.math")>();
    return boost::math::cauchy_distribution<double, Policy>(given[0], given[1]);
  }>;
  return {.name = "cauchy",
          .description = "has no mean",
          .parameters = {location_parameter(), scale_parameter()},
          .sample = with<sample_cauchy>,
          .law = CauchyLaw::law(),
          .inversion = {.is_the_sampler = true},
          .sums = {[](double n) {
            return std::vector{n, n};
          }}};
}

Family logistic() {
  return {
      .name = "logistic",
      .description = "cdf 1 / (1 + exp((location - x) / scale))",
      .parameters = {location_parameter(), scale_parameter()},
      .sample = with<sample_logistic>,
      .law = FromBoost<of_two<boost::math::logistic_distribution>>::law(by_point<[](const Parameters& given, double x) {
        return BetaPoint{1, 1, LogShare::from_odds((x - given[0]) / given[1]), -std::log(given[1])};
      }>()),
      .inversion = {.is_the_sampler = true}};
}

}  // namespace simbatch::family_rows
