#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/log_sum.hpp"
#include "random/continuous.hpp"
#include "random/discrete.hpp"
#include "random/families/from_logs.hpp"
#include "random/families/rows.hpp"
#include "random/lane_math.hpp"
#include "random/log_tails.hpp"

// Half of such a variate is gamma(df / 2 + j), where j is Poisson with half the noncentrality as its mean.
namespace simbatch::family_rows {
namespace {

/// The log of the mean of exp(`log_term(j)`) over a Poisson count j, whose terms are greatest near `peak`. They form a
/// smooth bell, so where that is wide a few dozen evenly spaced ones give the sum to the last digit.
template <class LogTerm>
double log_poisson_mean(double mean, double peak, LogTerm log_term) {
  if (mean == 0) return log_term(0);
  peak = std::floor(peak);
  const auto log_weighted = [&](double j) { return log_gamma_kernel(j, mean) + log_term(j); };
  const double at_peak = log_weighted(peak);
  // The other terms no longer show beside the rounding of this one.
  if (!(at_peak > -1e14)) return at_peak;
  const double stride = std::max(1.0, std::floor(std::sqrt(peak / 2) / 1.6));
  double total = at_peak;
  for (const double step : {stride, -stride}) {
    double last = at_peak;
    for (double j = peak + step; j >= 0 && last > total - 40; j += step) {
      last = log_weighted(j);
      total = log_sum(total, last);
    }
  }
  return total + std::log(stride);
}

struct NoncentralChiSquare {
  /// The count j that is most likely given the value x.
  static double likeliest_count(const Parameters& given, double x) {
    const double a = given[0] / 2;
    const double root = std::sqrt(given[1]) * std::sqrt(x);
    return std::max(0.0, (std::hypot(a - 1, root) - (a - 1)) / 2);
  }

  static Ends ends(const Parameters& /*given*/) { return {0, HUGE_VAL}; }
  static double mean(const Parameters& given) { return given[0] + given[1]; }
  static double log_density(const Parameters& given, double x) {
    if (x == 0) return given[0] == 2 ? -given[1] / 2 - std::numbers::ln2 : given[0] < 2 ? HUGE_VAL : -HUGE_VAL;
    const auto log_term = [&](double j) {
      return log_gamma_kernel(given[0] / 2 + j, x / 2) + std::log(given[0] / 2 + j);
    };
    return log_poisson_mean(given[1] / 2, likeliest_count(given, x), log_term) - std::log(x);
  }
  static double log_tail(const Parameters& given, double x, Side side) {
    static const Law& central = find_family("gamma")->law;
    const auto log_term = [&](double j) {
      const Parameters term{given[0] / 2 + j, 2};
      return side == Side::below ? central.log_cdf(term, x) : central.log_survival(term, x);
    };
    const double count = given[1] / 2;
    const double likeliest = likeliest_count(given, x);
    return log_poisson_mean(count, side == Side::below ? std::min(likeliest, count) : std::max(likeliest, count),
                            log_term);
  }
  static double quantile(const Parameters& given, double p, Side side) {
    return QuantileSearch{log_tail, log_density, 0}.find(given, p, side, mean(given));
  }
};

void sample_noncentral_chi_square(const Draw& draw, Operand df, Operand noncentrality, double* out) {
  const std::size_t count = draw.lanes.count;
  const LaneMath math(count);
  std::array<Batch, 2> room;
  if (df.is_constant() && df.constant >= 1) {
    // One of the squared normals can carry all the noncentrality.
    sample_normal(draw, math(simd::Unary::sqrt, noncentrality, room[0].data()), Operand::all(1), out);
    if (df.constant > 1) sample_chi_square(draw.part(0), Operand::all(df.constant - 1), room[0].data());
    simd::multiply_add(out, Operand::of(out), df.constant > 1 ? Operand::of(room[0].data()) : Operand::all(0), count,
                       out);
    return;
  }
  double* degrees = room[1].data();
  sample_poisson(draw.part(0), math(Binary::multiply, noncentrality, Operand::all(0.5), room[0].data()), degrees);
  simd::multiply_add(degrees, Operand::all(2), df, count, degrees);
  sample_chi_square(draw, Operand::of(degrees), out);
}

TiltChange tilt_noncentral_chi_square(const Parameters& given, double theta) {
  const double factor = 1 / (1 - 2 * theta);
  const double tilted = given[1] * factor;
  return {theta < 0.5 && mean_count.holds(tilted) ? tilted : NAN,
          theta * tilted - given[0] / 2 * std::log1p(-2 * theta), 0, factor};
}

}  // namespace

Family noncentral_chi_square() {
  return {.name = "noncentral_chi_square",
          .description = "sum of df squared normals, with the mean df + noncentrality",
          .parameters = {degrees_parameter(moderate), {{"noncentrality", "ncp", "nc", "lambda"}, mean_count}},
          .sample = with<sample_noncentral_chi_square>,
          .law = FromLogs<NoncentralChiSquare>::law(),
          .log_outer_tail = FromLogs<NoncentralChiSquare>::log_outer_tail,
          .tilting = {tilt_noncentral_chi_square, 1},
          .sums = {[](double n) {
            return std::vector{n, n};
          }}};
}

}  // namespace simbatch::family_rows
