#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <cmath>
#include <cstdint>
#include <numbers>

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

struct Binomial {
  static Ends ends(const Parameters& np) { return {np[1] == 1 ? np[0] : 0, np[1] == 0 ? 0 : np[0]}; }
  static double mean(const Parameters& np) { return np[0] * np[1]; }
  static double at_most(const Parameters& np, double k) {
    return is_huge(np) ? saddlepoint(np, k, -1) : boost::math::ibetac(k + 1, np[0] - k, np[1], MathPolicy());
  }
  static double above(const Parameters& np, double k) {
    return is_huge(np) ? saddlepoint(np, k, 1) : boost::math::ibeta(k + 1, np[0] - k, np[1], MathPolicy());
  }

  /// From this variance on, the incomplete beta function is slow and loses digits, while the saddlepoint is good to
  /// 1e-10.
  static bool is_huge(const Parameters& np) { return np[0] * np[1] * (1 - np[1]) > 1e7; }

  /// Lugannani and Rice's tail beyond k + 1/2: the upper for a `side` of 1, the lower for -1.
  static double saddlepoint(const Parameters& np, double k, double side) {
    const double n = np[0];
    const double x = k + 0.5;
    const double successes = n * np[1];
    const double failures = n - successes;
    const double w =
        std::copysign(std::sqrt(2 * (half_deviance(x, successes) + half_deviance(n - x, failures))), x - successes);
    const double tilt = std::log1p((x - successes) / successes) - std::log1p((successes - x) / failures);
    const double u = 2 * std::sinh(tilt / 2) * std::sqrt(x * (n - x) / n);
    const double correction =
        std::abs(w) > 0.01 ? 1 / u - 1 / w : (2 * np[1] - 1) / (6 * std::sqrt(successes * failures / n));
    return std::erfc(side * w / std::numbers::sqrt2) / 2 +
           side * correction * std::exp(-w * w / 2) / std::sqrt(2 * std::numbers::pi);
  }

  static double mass(const Parameters& np, double k) { return binomial_mass(np, k); }
};

struct Bernoulli {
  static Ends ends(const Parameters& p) { return Binomial::ends({1, p[0]}); }
  static double mean(const Parameters& p) { return p[0]; }
  static double at_most(const Parameters& p, double /*k*/) { return 1 - p[0]; }
  static double above(const Parameters& p, double /*k*/) { return p[0]; }
  static double mass(const Parameters& p, double k) { return k == 0 ? 1 - p[0] : p[0]; }
};

FarLaw far_binomial() {
  return {log_binomial_mass,
          [](const Parameters& np, double k) { return log_beta_below(np[0] - k, k + 1, LogShare::from(np[1]).rest()); },
          [](const Parameters& np, double k) { return log_beta_below(k + 1, np[0] - k, LogShare::from(np[1])); }};
}

TiltChange trials_change(double trials, double p, double theta) {
  const double excess = p * std::expm1(theta);
  const double tilted = p == 1 ? 1 : p * std::exp(theta) / (1 + excess);
  // A probability that rounds to 0 or 1 would leave outcomes out.
  return {(tilted > 0 && tilted < 1) || tilted == p ? tilted : NAN, trials * std::log1p(excess)};
}

void fit_binomial(Observations sample, const Fitted& /*fitted*/, Parameters& given) {
  given[1] = given[0] > 0 ? std::min(sample_mean(sample) / given[0], 1.0) : 0;
}

double binomial_by_recurrence(const Parameters& np, LaneUniforms& uniform) {
  const double n = np[0];
  const double p = std::min(np[1], 1 - np[1]);
  const double k = invert_by_recurrence(
      std::exp(n * std::log1p(-p)), [&](double j) { return (n - j) / (j + 1) * p / (1 - p); }, uniform);
  return np[1] > 0.5 ? n - k : k;
}

double binomial_by_trials(const Parameters& np, LaneUniforms& uniform) {
  double successes = 0;
  for (auto left = static_cast<std::uint64_t>(np[0]); left > 0; --left) {
    uniform.iterate();
    successes += uniform() < np[1] ? 1 : 0;
  }
  return successes;
}

/// Given a trial's outcome, the uniform is uniform on that outcome's share, and is stretched for the next trial. Each
/// stretch uses up bits, so a fresh one is taken while 40 of its 52 are left.
double binomial_by_recycling(const Parameters& np, LaneUniforms& uniform) {
  const double p = np[1];
  double successes = 0;
  double u = 0;
  double width = 0;
  for (auto left = static_cast<std::uint64_t>(np[0]); left > 0; --left) {
    uniform.iterate();
    if (width < 0x1p-12) {
      u = uniform();
      width = 1;
    }
    const bool success = u < p;
    successes += success ? 1 : 0;
    u = success ? u / p : (u - p) / (1 - p);
    width *= success ? p : 1 - p;
  }
  return successes;
}

}  // namespace

Family bernoulli() {
  return {.name = "bernoulli",
          .description = "1 with probability p, otherwise 0",
          .discrete = true,
          .parameters = {chance_parameter()},
          .sample = with<sample_bernoulli>,
          .law = OnWholeNumbers<Bernoulli>::law(),
          .inversion = {.is_the_sampler = true},
          .tilting = {[](const Parameters& p, double theta) { return trials_change(1, p[0], theta); }, 0},
          .fitting = {fit_mean,
                      {true},
                      [](const Parameters& /*p*/) {
                        return Ends{0, 1};
                      }},
          .sums = {.counted_by = "binomial"},
          .is_like_a_truth = true};
}

Family binomial() {
  return {.name = "binomial",
          .description = "successes in n trials",
          .discrete = true,
          .parameters = {{{"n", "trials", "size"}, whole_count}, chance_parameter()},
          .sample = with<sample_binomial>,
          .law = OnWholeNumbers<Binomial>::law(far_binomial()),
          .tilting = {[](const Parameters& np, double theta) { return trials_change(np[0], np[1], theta); }, 1},
          .fitting = {fit_binomial,
                      {false, true},
                      [](const Parameters& np) {
                        return Ends{0, np[0]};
                      }},
          .sums = {first_adds_up},
          .methods = {{"inversion", binomial_by_recurrence},
                      {"bernoulli_sum", binomial_by_trials},
                      {"recycled_uniform", binomial_by_recycling}}};
}

}  // namespace simbatch::family_rows
