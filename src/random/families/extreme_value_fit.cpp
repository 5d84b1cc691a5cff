#include "random/families/extreme_value_fit.hpp"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <optional>
#include <vector>

namespace simbatch::family_rows {
namespace {

/// A step in the location, in units of the scale; in the log of the scale; and in the shape.
using Step = std::array<double, 3>;

/// The mean log density, with its derivatives along a `Step`.
struct Likelihood {
  double value = 0;
  Step slope{};
  /// The lower triangle.
  std::array<Step, 3> curvature{};
};

/// With z = (x - location) / scale and y = log(1 + shape z) / shape, the log density of an excess is
/// -log(scale) - (1 + shape) y. That of a maximum has -exp(-y) too.
Likelihood likelihood_of(Observations sample, const Parameters& given, bool of_maxima) {
  const auto [location, scale, shape] = given;
  const double share = 1 / static_cast<double>(sample.size());
  Likelihood total{-std::log(scale), {0, -1, 0}};
  for (const double x : sample) {
    const double z = (x - location) / scale;
    const double w = shape * z;
    if (!(w > -1)) return {-HUGE_VAL};
    const double y = std::abs(w) < 1e-17 ? z : std::log1p(w) / shape;
    const double by_z = 1 / (1 + w);
    const double ratio = z * by_z;
    const bool is_small = std::abs(w) < 1e-3;
    const double by_shape = is_small ? z * z * (-0.5 + w * (2.0 / 3 - w * (0.75 - w * 0.8))) : (ratio - y) / shape;
    const double by_shape_twice =
        is_small ? z * z * z * (2.0 / 3 - w * (1.5 - w * 2.4)) : -(ratio * ratio + 2 * by_shape) / shape;
    const Step first{-by_z, -ratio, by_shape};
    const std::array<Step, 3> second{
        {{-shape * by_z * by_z}, {by_z * by_z, ratio * by_z}, {ratio * by_z, ratio * ratio, by_shape_twice}}};
    const double hazard = of_maxima ? std::exp(-y) : 0;
    const double by_y = hazard - 1 - shape;
    total.value -= share * ((1 + shape) * y + hazard);
    for (std::size_t i = 0; i < 3; ++i) {
      total.slope[i] += share * by_y * first[i];
      for (std::size_t j = 0; j <= i; ++j)
        total.curvature[i][j] += share * (by_y * second[i][j] - hazard * first[i] * first[j]);
      total.curvature[2][i] -= share * (i == 2 ? 2 : 1) * first[i];
    }
    total.slope[2] -= share * y;
  }
  return total;
}

/// Newton's step in the parameters that `move`, shortened by Marquardt's `damping`. There is none where the damped
/// curvature is not that of a maximum.
std::optional<Step> damped_step(const Likelihood& at, const Fitted& move, double damping) {
  std::array<Step, 3> root{};
  Step step{};
  for (std::size_t i = 0; i < 3; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      double rest = move[i] && move[j] ? -at.curvature[i][j] : 0;
      if (i == j) rest = move[i] ? rest + damping * (1 + std::abs(rest)) : 1;
      for (std::size_t k = 0; k < j; ++k) rest -= root[i][k] * root[j][k];
      if (i == j && !(rest > 0)) return std::nullopt;
      root[i][j] = i == j ? std::sqrt(rest) : rest / root[j][j];
    }
    step[i] = move[i] ? at.slope[i] : 0;
    for (std::size_t k = 0; k < i; ++k) step[i] -= root[i][k] * step[k];
    step[i] /= root[i][i];
  }
  for (std::size_t i = 3; i-- > 0;) {
    for (std::size_t k = i + 1; k < 3; ++k) step[i] -= root[k][i] * step[k];
    step[i] /= root[i][i];
  }
  return step;
}

void climb_likelihood(Observations sample, const Fitted& fitted, bool of_maxima, Parameters& given) {
  Likelihood here = likelihood_of(sample, given, of_maxima);
  double damping = 0;
  for (int trial = 0; trial < 1000 && damping < 1e12; ++trial) {
    const bool is_held = here.slope[2] < 0 ? given[2] == least_fitted_shape : given[2] == most_fitted_shape;
    if (const auto step = damped_step(here, {fitted[0], fitted[1], fitted[2] && !is_held}, damping)) {
      const auto [shift, stretch, bend] = *step;
      const Parameters next{given[0] + shift * given[1], std::max(given[1] * std::exp(stretch), DBL_MIN),
                            fitted[2] ? std::clamp(given[2] + bend, least_fitted_shape, most_fitted_shape) : given[2]};
      const Likelihood there = likelihood_of(sample, next, of_maxima);
      // The gain of the last step is below the rounding of the likelihood.
      const bool is_last = damping == 0 && std::abs(shift) + std::abs(stretch) + std::abs(bend) < 1e-6;
      if (there.value > here.value - (is_last ? 1e-10 : 0)) {
        given = next;
        if (is_last && there.value < here.value + 1e-10) return;
        here = there;
        damping = damping < 1e-4 ? 0 : damping / 8;
        continue;
      }
    }
    damping = std::max(damping * 4, 1e-3);
  }
}

/// The least value, the quartiles and the greatest.
std::array<double, 5> five_numbers(Observations sample) {
  std::vector<double> ordered(sample.begin(), sample.end());
  if (!std::ranges::is_sorted(ordered)) std::ranges::sort(ordered);
  const std::size_t n = ordered.size();
  return {ordered.front(), ordered[n / 4], ordered[n / 2], ordered[n - 1 - n / 4], ordered.back()};
}

}  // namespace

void fit_maxima(Observations sample, const Fitted& fitted, Parameters& given) {
  const auto [least, lower, median, upper, most] = five_numbers(sample);
  auto& [location, scale, shape] = given;
  // The start has Gumbel's quartiles, moved or widened until every value is well within the support.
  if (fitted[2]) shape = 0;
  const double room_below = shape > 0 ? std::min(3.0, 0.8 / shape) : 3;
  const double room_above = shape < 0 ? -0.8 / shape : HUGE_VAL;
  if (fitted[1]) scale = (upper > lower ? upper - lower : most - least) / 1.57;
  if (fitted[0]) location = median - 0.37 * scale;
  if (fitted[1]) {
    const double least_scale = std::max({(location - least) / room_below, (most - location) / room_above, DBL_MIN});
    scale = std::max(fitted[0] ? scale : std::max(scale, std::abs(median - location)), least_scale);
  } else if (fitted[0]) {
    location = std::max(std::min(location, least + room_below * scale), most - room_above * scale);
  }
  climb_likelihood(sample, fitted, true, given);
}

void fit_excesses(Observations sample, const Fitted& fitted, Parameters& given) {
  const auto [least, lower, median, upper, most] = five_numbers(sample);
  auto& [location, scale, shape] = given;
  if (fitted[2]) shape = 0;
  if (fitted[1]) {
    const double typical = ((median > location ? median : most) - location) / std::numbers::ln2;
    scale = std::max({typical, -shape * (most - location) / 0.8, DBL_MIN});
  }
  climb_likelihood(sample, fitted, false, given);
}

}  // namespace simbatch::family_rows
