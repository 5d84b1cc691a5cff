#include "random/saddlepoint.hpp"

#include <boost/math/special_functions/log1p.hpp>
#include <cmath>
#include <numbers>

#include "core/math_policy.hpp"
#include "random/log_tails.hpp"

namespace simbatch {
namespace {

/// Of a gamma variate that is `gap` above its shape.
double deviance_of_gap(double shape, double gap) {
  return gap > -shape && gap < HUGE_VAL ? -2 * shape * boost::math::log1pmx(gap / shape, MathPolicy()) : HUGE_VAL;
}

}  // namespace

double log_saddlepoint_tail(double w, double u, double skewness) {
  if (std::isinf(w)) return w > 0 ? -HUGE_VAL : 0;
  const double correction = std::abs(w) > 1e-3 ? 1 / u - 1 / w : -skewness / 6;
  if (w > 10) return log_normal_density(w) + std::log(std::max(mills_ratio(w) + correction, 0.0));
  return std::log(std::erfc(w / std::numbers::sqrt2) / 2 + correction * std::exp(log_normal_density(w)));
}

double huge_gamma_tail(double a, double z, double side) {
  const double gap = z - a;
  const double w = std::copysign(std::sqrt(deviance_of_gap(a, gap)), gap);
  return std::exp(log_saddlepoint_tail(side * w, side * gap / std::sqrt(a), side * 2 / std::sqrt(a)));
}

double huge_beta_tail(double a, double b, double x, double side) {
  const double gap = std::fma(a + b, x, -a);
  const double sd = std::sqrt(a / (a + b) * b);
  const double w = std::copysign(std::sqrt(deviance_of_gap(a, gap) + deviance_of_gap(b, -gap)), gap);
  return std::exp(log_saddlepoint_tail(side * w, side * gap / sd, side * 2 * (b - a) / (a + b) / sd));
}

}  // namespace simbatch
