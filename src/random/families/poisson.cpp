#include <boost/math/special_functions/gamma.hpp>
#include <cmath>

#include "core/math_policy.hpp"
#include "random/discrete.hpp"
#include "random/families/fitting.hpp"
#include "random/families/rows.hpp"
#include "random/families/textbook.hpp"
#include "random/families/whole_numbers.hpp"
#include "random/log_factorial.hpp"
#include "random/log_tails.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::family_rows {
namespace {

struct Poisson {
  static Ends ends(const Parameters& mu) { return {0, mu[0] == 0 ? 0 : HUGE_VAL}; }
  static double mean(const Parameters& mu) { return mu[0]; }
  static double at_most(const Parameters& mu, double k) {
    return k > huge_shape ? huge_gamma_tail(k + 1, mu[0], 1) : boost::math::gamma_q(k + 1, mu[0], MathPolicy());
  }
  static double above(const Parameters& mu, double k) {
    return k > huge_shape ? huge_gamma_tail(k + 1, mu[0], -1) : boost::math::gamma_p(k + 1, mu[0], MathPolicy());
  }
  static double mass(const Parameters& mu, double k) { return std::exp(log_poisson(k, mu[0])); }
};

FarLaw far_poisson() {
  return {[](const Parameters& mean, double k) { return log_gamma_kernel(k, mean[0]); },
          [](const Parameters& mean, double k) { return log_gamma_above(k + 1, mean[0]); },
          [](const Parameters& mean, double k) { return log_gamma_below(k + 1, mean[0]); }};
}

TiltChange tilt_poisson(const Parameters& mean, double theta) {
  const double tilted = mean[0] * std::exp(theta);
  return {tilted <= 1e15 ? tilted : NAN, mean[0] * std::expm1(theta)};
}

double poisson_by_recurrence(const Parameters& mean, LaneUniforms& uniform) {
  return invert_by_recurrence(
      std::exp(-mean[0]), [&](double k) { return mean[0] / (k + 1); }, uniform);
}

double poisson_by_gaps(const Parameters& mean, LaneUniforms& uniform) {
  double time = 0;
  for (double k = 0;; ++k) {
    uniform.iterate();
    time -= std::log(uniform());
    if (time > mean[0]) return k;
  }
}

}  // namespace

Family poisson() {
  return {.name = "poisson",
          .description = "count of rare events",
          .discrete = true,
          .parameters = {{{"mean", "lambda", "rate"}, mean_count}},
          .sample = with<sample_poisson>,
          .law = OnWholeNumbers<Poisson>::law(far_poisson()),
          .tilting = {tilt_poisson, 0},
          .fitting = {fit_mean, {true}, values_from<0>},
          .sums = {first_adds_up},
          .methods = {{"inversion", poisson_by_recurrence}, {"exponential_gaps", poisson_by_gaps}}};
}

}  // namespace simbatch::family_rows
