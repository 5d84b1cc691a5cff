#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/normal.hpp>
#include <cmath>
#include <numbers>
#include <optional>
#include <vector>

#include "random/continuous.hpp"
#include "random/families/far_points.hpp"
#include "random/families/fitting.hpp"
#include "random/families/from_boost.hpp"
#include "random/families/rows.hpp"
#include "random/lane_math.hpp"

namespace simbatch::family_rows {
namespace {

using NormalLaw = FromBoost<of_two<boost::math::normal_distribution>, [](const Parameters& given) {
  return given[1] == 0 ? std::optional(given[0]) : std::nullopt;
}>;

using LognormalLaw = FromBoost<of_two<boost::math::lognormal_distribution>, [](const Parameters& given) {
  return given[1] == 0 ? std::optional(std::exp(given[0])) : std::nullopt;
}>;

bool normal_log_densities(const ParameterLanes& given, const double* x, std::size_t count, double* out) {
  const auto [mean, sd, unused] = given;
  const LaneMath math(count);
  Batch room;
  const Operand z = math(Binary::divide, math(Binary::subtract, Operand::of(x), mean, out), sd, out);
  math(Binary::multiply, z, z, out);
  const Operand width = math(Binary::multiply, sd, Operand::all(std::sqrt(2 * std::numbers::pi)), room.data());
  simd::multiply_add(out, Operand::all(-0.5),
                     math(simd::Unary::negate, math(Function::log, width, room.data()), room.data()), count, out);
  return true;
}

void normal_from_normal(const ParameterLanes& given, const double* z, std::size_t count, double* out) {
  simd::multiply_add(z, given[1], given[0], count, out);
}

void lognormal_from_normal(const ParameterLanes& given, const double* z, std::size_t count, double* out) {
  normal_from_normal(given, z, count, out);
  simd::apply(Function::exp, out, count, out);
}

double normal_outer_tail(const Parameters& given, double x) {
  const double z = std::abs(x - given[0]) / given[1];
  const double w = 1 / (z * z);
  // Mills's ratio by its series, which is good to 1e-13 this far out.
  return -z * z / 2 - std::log(z * std::sqrt(2 * std::numbers::pi)) +
         std::log1p(-w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w))));
}

TiltChange tilt_normal(const Parameters& given, double theta) {
  const auto [mean, sd, unused] = given;
  return {mean + theta * sd * sd, theta * sd * theta * sd / 2, mean};
}

void fit_lognormal(Observations sample, const Fitted& fitted, Parameters& given) {
  fit_mean_and_sd(logs_of(sample), fitted, given);
}

/// Each replication stands alone, so the second variate of the pair is not kept.
double normal_by_box_muller(const Parameters& given, LaneUniforms& uniform) {
  uniform.iterate();
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return given[0] + given[1] * radius * std::cos(2 * std::numbers::pi * uniform());
}

double normal_by_rejection(const Parameters& given, LaneUniforms& uniform) {
  while (true) {
    uniform.iterate();
    const double size = -std::log(uniform());
    if (uniform() < std::exp(-(size - 1) * (size - 1) / 2))
      return given[0] + given[1] * (uniform() < 0.5 ? -size : size);
  }
}

}  // namespace

Family normal() {
  return {.name = "normal",
          .description = "by mean and standard deviation",
          .parameters = {{{"mean"}, finite_number, 0}, {{"sd"}, not_negative, 1}},
          .sample = with<sample_normal>,
          .law = NormalLaw::law(by_point<[](const Parameters& given, double x) {
            return NormalPoint{(x - given[0]) / given[1], -std::log(given[1])};
          }>()),
          .inversion = {.is_the_sampler = true},
          .from_normal = normal_from_normal,
          .log_densities = normal_log_densities,
          .log_outer_tail = normal_outer_tail,
          .tilting = {tilt_normal, 0},
          .fitting = {fit_mean_and_sd, {true, true}, all_values},
          .sums = {[](double n) {
            return std::vector{n, std::sqrt(n)};
          }},
          .methods = {{"box_muller", normal_by_box_muller}, {"rejection", normal_by_rejection}}};
}

Family lognormal() {
  return {.name = "lognormal",
          .description = "exp of a normal",
          .parameters = {{{"meanlog"}, finite_number, 0}, {{"sdlog"}, not_negative, 1}},
          .sample = with<sample_lognormal>,
          .law = LognormalLaw::law(by_point<[](const Parameters& given, double x) {
            return NormalPoint{(std::log(x) - given[0]) / given[1], -std::log(given[1] * x)};
          }>()),
          .inversion = {.is_the_sampler = true},
          .from_normal = lognormal_from_normal,
          .log_outer_tail = [](const Parameters& given, double x) { return normal_outer_tail(given, std::log(x)); },
          .fitting = {fit_lognormal, {true, true}, positive_values}};
}

}  // namespace simbatch::family_rows
