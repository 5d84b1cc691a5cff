#include <algorithm>
#include <array>
#include <boost/math/distributions/pareto.hpp>
#include <boost/math/distributions/weibull.hpp>
#include <cfloat>
#include <cmath>
#include <vector>

#include "random/continuous.hpp"
#include "random/families/far_points.hpp"
#include "random/families/fitting.hpp"
#include "random/families/from_boost.hpp"
#include "random/families/rows.hpp"

namespace simbatch::family_rows {
namespace {

void fit_weibull(Observations sample, const Fitted& fitted, Parameters& given) {
  // Against the largest value, the powers cannot overflow.
  const double unit = fitted[1] ? std::max(std::ranges::max(sample), DBL_MIN) : given[1];
  const std::vector<double> logs = logs_of(sample, unit);
  const auto power_means = [&](double shape) {
    std::array<double, 3> means{};
    for (const double log : logs) {
      const double power = std::exp(std::min(shape * log, 600.0)) / static_cast<double>(logs.size());
      means = {means[0] + power, means[1] + power * log, means[2] + power * log * log};
    }
    return means;
  };
  if (fitted[0]) {
    Parameters moments{};
    fit_mean_and_sd(logs, {true, true}, moments);
    given[0] = positive_root(
        [&](double shape) {
          const auto [plain, once, twice] = power_means(shape);
          const double first = fitted[1] ? once / plain : once;
          const double second = fitted[1] ? twice / plain - first * first : twice;
          return std::pair(first - moments[0] - 1 / shape, second + 1 / (shape * shape));
        },
        1.28 / std::max(fitted[1] ? moments[1] : std::hypot(moments[0], moments[1]), 1e-15));
  }
  if (fitted[1]) given[1] = std::max(unit * std::pow(power_means(given[0])[0], 1 / given[0]), DBL_MIN);
}

}  // namespace

Family weibull() {
  return {
      .name = "weibull",
      .description = "survival exp(-(x / scale)^shape)",
      .parameters = {{{"shape"}, positive}, {{"scale"}, positive}},
      .sample = with<sample_weibull>,
      .law = FromBoost<of_two<boost::math::weibull_distribution>>::law(by_point<[](const Parameters& given, double x) {
        return HazardPoint{std::pow(x / given[1], given[0]), given[0] * std::log(x / given[1]), std::log(given[0] / x)};
      }>()),
      .inversion = {.is_the_sampler = true},
      .log_outer_tail = [](const Parameters& given,
                           double x) { return x > given[1] ? -std::pow(x / given[1], given[0]) : NAN; },
      .fitting = {fit_weibull, {true, true}, positive_values}};
}

Family pareto() {
  using ParetoLaw = FromBoost<[](const Parameters& given) {
    return boost::math::pareto_distribution<double, MathPolicy>(given[1], given[0]);
  }>;
  Law law = ParetoLaw::law(by_point<[](const Parameters& given, double x) {
    const double z = given[0] * std::log(x / given[1]);
    return HazardPoint{z, std::log(z), std::log(given[0] / z) - std::log(x)};
  }>());
  law.mean = [](const Parameters& given) { return given[0] > 1 ? given[0] * given[1] / (given[0] - 1) : HUGE_VAL; };
  return {.name = "pareto",
          .description = "survival (scale / x)^shape, from scale on",
          .parameters = {{{"shape", "alpha"}, positive}, scale_parameter()},
          .sample = with<sample_pareto>,
          .law = law,
          .inversion = {.is_the_sampler = true}};
}

}  // namespace simbatch::family_rows
