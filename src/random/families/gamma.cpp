#include <algorithm>
#include <array>
#include <boost/math/distributions/exponential.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cfloat>
#include <cmath>
#include <optional>

#include "random/continuous.hpp"
#include "random/families/far_points.hpp"
#include "random/families/fitting.hpp"
#include "random/families/from_boost.hpp"
#include "random/families/rows.hpp"
#include "random/families/textbook.hpp"
#include "random/lane_math.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::family_rows {
namespace {

std::optional<double> tail_of_huge_gamma(const Parameters& given, double x, double side) {
  if (given[0] <= huge_shape) return std::nullopt;
  return huge_gamma_tail(given[0], x / given[1], side);
}

using GammaLaw = FromBoost<of_two<boost::math::gamma_distribution>, never_a_point, tail_of_huge_gamma>;

/// Boost's is 0 at 0, whatever the shape.
double gamma_density(const Parameters& given, double x) {
  if (x == 0 && given[0] <= 1) return given[0] < 1 ? HUGE_VAL : 1 / given[1];
  return GammaLaw::density(given, x);
}

Parameters chi_square_as_gamma(const Parameters& df) { return {df[0] / 2, 2}; }

/// A function of gamma's parameters as one of chi-square's.
template <auto of_gamma, class... Rest>
auto of_degrees(const Parameters& df, Rest... rest) {
  return of_gamma(chi_square_as_gamma(df), rest...);
}

GammaPoint gamma_point(const Parameters& given, double x) { return {given[0], x / given[1], -std::log(x)}; }

bool gamma_log_densities(const ParameterLanes& given, const double* x, std::size_t count, double* out) {
  const auto [shape, scale, unused] = given;
  // For a large shape, the terms would cancel.
  if (!shape.is_constant() || shape.constant >= 1e4) return false;
  const LaneMath math(count);
  std::array<Batch, 3> room;
  const Operand z = math(Binary::divide, Operand::of(x), scale, room[0].data());
  const Operand divisor = math(Binary::add, math(Function::lgamma, shape, room[1].data()),
                               math(Function::log, scale, room[2].data()), room[1].data());
  Operand power = math(Binary::subtract, shape, Operand::all(1), room[2].data());
  if (!power.is_constant() || power.constant != 0)
    power = math(Binary::multiply, power, math(Function::log, z, out), out);
  math(Binary::subtract, math(Binary::subtract, power, z, out), divisor, out);
  for (std::size_t lane = 0; lane < count; ++lane) out[lane] = x[lane] < 0 ? -HUGE_VAL : out[lane];
  return true;
}

bool exponential_log_densities(const ParameterLanes& mean, const double* x, std::size_t count, double* out) {
  return gamma_log_densities({Operand::all(1), mean[0]}, x, count, out);
}

TiltChange tilt_gamma(const Parameters& given, double theta) {
  const auto [shape, scale, unused] = given;
  return {theta * scale < 1 ? scale / (1 - theta * scale) : NAN, -shape * std::log1p(-theta * scale)};
}

void fit_gamma(Observations sample, const Fitted& fitted, Parameters& given) {
  namespace math = boost::math;
  const double mean = sample_mean(sample);
  if (fitted[0] && fitted[1]) {
    const double gap = std::max(-sample_mean(logs_of(sample, mean)), 1e-15);
    const double guess = (3 - gap + std::sqrt((gap - 3) * (gap - 3) + 24 * gap)) / (12 * gap);
    // For a large shape the guess is closer than the difference below can be computed.
    given[0] = guess > 1e4 ? guess
                           : positive_root(
                                 [&](double a) {
                                   return std::pair(std::log(a) - math::digamma(a, MathPolicy()) - gap,
                                                    1 / a - math::trigamma(a, MathPolicy()));
                                 },
                                 guess);
  } else if (fitted[0]) {
    const double target = sample_mean(logs_of(sample, given[1]));
    given[0] = positive_root(
        [&](double a) { return std::pair(math::digamma(a, MathPolicy()) - target, math::trigamma(a, MathPolicy())); },
        std::exp(target) + 0.5);
  }
  if (fitted[1]) given[1] = std::max(mean / given[0], DBL_MIN);
}

double gamma_by_sum(const Parameters& given, LaneUniforms& uniform) {
  require(given[0] == std::floor(given[0]) && given[0] < 1e15, uniform, "a whole shape");
  double total = 0;
  for (auto left = static_cast<std::uint64_t>(given[0]); left > 0; --left) {
    uniform.iterate();
    total -= std::log(uniform());
  }
  return total * given[1];
}

/// The best exponential envelope is the one with the same mean.
double gamma_by_rejection(const Parameters& given, LaneUniforms& uniform) {
  require(given[0] >= 1, uniform, "a shape of at least 1");
  while (true) {
    uniform.iterate();
    const double y = -std::log(uniform());
    if (std::log(uniform()) <= (given[0] - 1) * (1 - y + std::log(y))) return y * given[0] * given[1];
  }
}

}  // namespace

Family exponential() {
  using ExponentialLaw = FromBoost<[](const Parameters& mean) {
    return boost::math::exponential_distribution<double, MathPolicy>(1 / mean[0]);
  }>;
  return {.name = "exponential",
          .description = "waiting time at a constant rate",
          .parameters = {{{"mean", "scale"}, positive, NAN, "rate"}},
          .sample = with<sample_exponential>,
          .law = ExponentialLaw::law(by_point<[](const Parameters& mean, double x) {
            return HazardPoint{x / mean[0], std::log(x) - std::log(mean[0]), -std::log(x)};
          }>()),
          .inversion = {.is_the_sampler = true},
          .log_densities = exponential_log_densities,
          .log_outer_tail = [](const Parameters& mean, double x) { return x > mean[0] ? -x / mean[0] : NAN; },
          .tilting = {[](const Parameters& mean, double theta) {
                        return tilt_gamma({1, mean[0]}, theta);
                      },
                      0},
          .fitting = {fit_mean, {true}, values_from<0>},
          .sums = {.counted_by = "gamma"},
          .is_memoryless = true};
}

Family gamma() {
  Law law = GammaLaw::law(by_point<gamma_point>());
  law.density = gamma_density;
  return {.name = "gamma",
          .description = "mean shape * scale",
          .parameters = {{{"shape"}, positive}, {{"scale"}, positive, NAN, "rate"}},
          .sample = with<sample_gamma>,
          .law = law,
          .inversion = {.scale = 1},
          .log_densities = gamma_log_densities,
          .tilting = {tilt_gamma, 1},
          .fitting = {fit_gamma, {true, true}, positive_values},
          .sums = {first_adds_up},
          .methods = {{"exponential_sum", gamma_by_sum}, {"rejection", gamma_by_rejection}},
          .namesake = "The gamma function is tgamma"};
}

Family erlang() {
  Family row = gamma();
  row.name = "erlang";
  row.description = "gamma with a whole shape";
  row.parameters[0] = {{"shape", "k"}, {1, 1e15, true, "a whole number from 1 to 1e15"}};
  row.fitting = {};
  row.methods = {{"exponential_sum", gamma_by_sum}};
  row.namesake = {};
  return row;
}

Family chi_square() {
  return {.name = "chi_square",
          .description = "sum of df squared normals",
          .parameters = {degrees_parameter()},
          .sample = with<sample_chi_square>,
          .law = {of_degrees<GammaLaw::cdf, double>, of_degrees<GammaLaw::survival, double>,
                  of_degrees<GammaLaw::quantile, double>, of_degrees<GammaLaw::upper_quantile, double>,
                  of_degrees<gamma_density, double>, of_degrees<GammaLaw::mean>, of_degrees<GammaLaw::ends>,
                  by_point<of_degrees<gamma_point, double>>()},
          .tilting = {.same_as =
                          [](const Parameters& df) {
                            return FixedDistribution{find_family("gamma"), chi_square_as_gamma(df)};
                          }},
          .sums = {first_adds_up}};
}

}  // namespace simbatch::family_rows
