#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <cmath>

#include "core/math_policy.hpp"
#include "random/discrete.hpp"
#include "random/families/fitting.hpp"
#include "random/families/rows.hpp"
#include "random/families/whole_numbers.hpp"
#include "random/log_tails.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::family_rows {
namespace {

FarLaw far_geometric() {
  return {[](const Parameters& p, double k) { return std::log(p[0]) + (k - 1) * std::log1p(-p[0]); }, nullptr,
          [](const Parameters& p, double k) { return k * std::log1p(-p[0]); }};
}

FarLaw far_negative_binomial() {
  return {[](const Parameters& rp, double k) {
            return log_beta_kernel(rp[0], k + 1, LogShare::from(rp[1])) - std::log((rp[0] + k) * (1 - rp[1]));
          },
          [](const Parameters& rp, double k) { return log_beta_below(rp[0], k + 1, LogShare::from(rp[1])); },
          [](const Parameters& rp, double k) { return log_beta_below(k + 1, rp[0], LogShare::from(rp[1]).rest()); }};
}

struct Geometric {
  static Ends ends(const Parameters& p) { return {1, p[0] == 1 ? 1 : HUGE_VAL}; }
  static double mean(const Parameters& p) { return 1 / p[0]; }
  static double at_most(const Parameters& p, double k) { return -std::expm1(k * std::log1p(-p[0])); }
  static double above(const Parameters& p, double k) { return std::exp(k * std::log1p(-p[0])); }
  static double mass(const Parameters& p, double k) { return p[0] * above(p, k - 1); }
};

struct NegativeBinomial {
  static Ends ends(const Parameters& rp) { return {0, rp[1] == 1 ? 0 : HUGE_VAL}; }
  static double mean(const Parameters& rp) { return rp[0] * (1 - rp[1]) / rp[1]; }
  static double at_most(const Parameters& rp, double k) {
    return std::min(rp[0], k) > huge_shape ? huge_beta_tail(rp[0], k + 1, rp[1], -1)
                                           : boost::math::ibeta(rp[0], k + 1, rp[1], MathPolicy());
  }
  static double above(const Parameters& rp, double k) {
    return std::min(rp[0], k) > huge_shape ? huge_beta_tail(rp[0], k + 1, rp[1], 1)
                                           : boost::math::ibetac(rp[0], k + 1, rp[1], MathPolicy());
  }
  static double mass(const Parameters& rp, double k) {
    if (std::min(rp[0], k) > huge_shape) return std::exp(far_negative_binomial().density(rp, k));
    return rp[1] / (rp[0] + k) * boost::math::ibeta_derivative(rp[0], k + 1, rp[1], MathPolicy());
  }
};

TiltChange failures_change(double successes, double p, double theta, double least) {
  const double tilted = 1 - (1 - p) * std::exp(theta);
  return {tilted >= 1e-15 && (tilted < 1 || p == 1) ? tilted : NAN, successes * std::log(p / tilted), least};
}

void fit_geometric(Observations sample, const Fitted& /*fitted*/, Parameters& given) {
  given[0] = 1 / sample_mean(sample);
}

double geometric_by_floor(const Parameters& p, LaneUniforms& uniform) {
  uniform.iterate();
  return 1 + std::floor(std::log(uniform()) / std::log1p(-p[0]));
}

}  // namespace

Family geometric() {
  return {.name = "geometric",
          .description = "trials up to the first success, from 1",
          .discrete = true,
          .parameters = {chance_parameter(possible)},
          .sample = with<sample_geometric>,
          .law = OnWholeNumbers<Geometric>::law(far_geometric()),
          .inversion = {.is_the_sampler = true},
          .tilting = {[](const Parameters& p, double theta) { return failures_change(1, p[0], theta, 1); }, 0},
          .fitting = {fit_geometric, {true}, values_from<1>},
          .methods = {{"inversion", geometric_by_floor}}};
}

Family negative_binomial() {
  return {.name = "negative_binomial",
          .description = "failures before the last of the successes, from 0",
          .discrete = true,
          .parameters = {{{"successes", "r", "size"}, moderate}, chance_parameter(possible)},
          .sample = with<sample_negative_binomial>,
          .law = OnWholeNumbers<NegativeBinomial>::law(far_negative_binomial()),
          .tilting = {[](const Parameters& rp, double theta) { return failures_change(rp[0], rp[1], theta, 0); }, 1},
          .sums = {first_adds_up}};
}

}  // namespace simbatch::family_rows
