#include <algorithm>
#include <array>
#include <boost/math/quadrature/gauss.hpp>
#include <cfloat>
#include <cmath>
#include <numbers>

#include "random/continuous.hpp"
#include "random/distributions/distribution.hpp"
#include "random/families/from_logs.hpp"
#include "random/families/rows.hpp"
#include "random/lane_math.hpp"
#include "random/log_tails.hpp"

// T = (Z + noncentrality) / S, where df S^2 is chi-square. Its cdf at t is the mean of the normal cdf at
// z = t S - noncentrality, and its density the mean of S times the normal density there. Both are integrated over
// u = log S. Unlike the usual series, this has no terms that cancel, so the far tails keep their digits.
namespace simbatch::family_rows {
namespace {

/// exp(x) - 1 - x
double beyond_tangent(double x) {
  if (std::abs(x) > 0.1) return std::expm1(x) - x;
  double sum = 0;
  for (int n = 11; n >= 2; --n) sum = (sum + 1) * (x * (1.0 / n));
  return sum * x;
}

double log_normal_below(double z) {
  if (z > -30) return std::log(std::erfc(-z / std::numbers::sqrt2) / 2);
  return z < -1e150 ? -HUGE_VAL : log_normal_above(-z);
}

/// It has one peak.
struct StudentIntegrand {
  double df;
  double noncentrality;
  double t;
  bool is_density;

  [[nodiscard]] double t_times_s(double u) const {
    const double root = std::exp(u / 2);
    return t * root * root;
  }
  [[nodiscard]] double z_at(double u) const {
    return std::abs(u) < 0.5 ? t - noncentrality + t * std::expm1(u) : t_times_s(u) - noncentrality;
  }
  /// Without the constant of the density of u.
  [[nodiscard]] double log_at(double u) const {
    const double z = z_at(u);
    return (is_density ? u + log_normal_density(z) : log_normal_below(z)) - df / 2 * beyond_tangent(2 * u);
  }
  [[nodiscard]] bool rises_at(double u) const {
    if (std::abs(u) > 800) return u < 0;
    const double z = z_at(u);
    const double by_z = is_density || z < -1e4 ? -z : std::exp(log_normal_density(z) - log_normal_below(z));
    return (is_density ? 1 : 0) + t_times_s(u) * by_z > df * std::expm1(2 * u);
  }

  /// Whether one Gauss rule can take the stretch between two points on the same side of the peak.
  [[nodiscard]] bool is_smooth(double from, double to) const {
    const double right = std::max(from, to);
    // Far to the left the log of the integrand is a straight line, but for terms of about this size.
    const double log_bend =
        std::max(2 * right + std::log(df), right + std::log(std::abs(t)) + std::log1p(std::abs(noncentrality)));
    if (std::abs(to - from) > std::max(1.0, -log_bend / 2)) return false;
    const double first = z_at(from);
    const double second = z_at(to);
    const bool is_level = !is_density && std::min(first, second) > 9;
    return is_level || std::abs(second - first) <= std::max(3.0, std::min(std::abs(first), std::abs(second)) / 2);
  }

  [[nodiscard]] double log_integral() const {
    const double peak = least_where([&](double u) { return !rises_at(u); });
    const double top = log_at(peak);
    // The width of the peak no longer shows beside the rounding of its height.
    if (!(top > -1e14)) return top;
    const auto scaled = [&](double u) { return std::exp(log_at(u) - top); };
    double total = 0;
    for (double width : {1.0, -1.0}) {
      for (double from = peak, level = top; level > top - 42;) {
        const double to = from + width;
        const double next = log_at(to);
        if (!(next > level - 12 && is_smooth(from, to)) && from + width / 2 != from && from + width / 2 != to) {
          width /= 2;
          continue;
        }
        total += boost::math::quadrature::gauss<double, 15>::integrate(scaled, std::min(from, to), std::max(from, to));
        from = to;
        level = next;
        width *= 2;
      }
    }
    return top + std::log(total * df) + log_gamma_kernel(df / 2, df / 2);
  }
};

struct NoncentralT {
  static Ends ends(const Parameters& /*given*/) { return {-HUGE_VAL, HUGE_VAL}; }
  static double mean(const Parameters& given) {
    const double a = given[0] / 2;
    if (a <= 0.5) return NAN;
    return given[1] * a / (a - 0.5) * std::exp(log_gamma_kernel(a, a) - log_gamma_kernel(a - 0.5, a));
  }
  static double log_density(const Parameters& given, double t) {
    return StudentIntegrand{given[0], given[1], t, true}.log_integral();
  }
  static double log_tail(const Parameters& given, double t, Side side) {
    const double sign = side == Side::below ? 1 : -1;
    return StudentIntegrand{given[0], sign * given[1], sign * t, false}.log_integral();
  }
  static double quantile(const Parameters& given, double p, Side side) {
    return QuantileSearch{log_tail, log_density, -HUGE_VAL}.find(given, p, side, given[1]);
  }
};

void sample_noncentral_t(const Draw& draw, Operand df, Operand noncentrality, double* out) {
  const LaneMath math(draw.lanes.count);
  std::array<Batch, 2> room;
  const Operand shape = math(Binary::multiply, df, Operand::all(0.5), room[0].data());
  double* s = room[1].data();
  sample_gamma(draw.part(0), shape, Operand::all(1), s);
  // At the fewest degrees of freedom, one gamma variate in 1e15 underflows.
  math(Binary::max, Operand::of(s), Operand::all(DBL_MIN), s);
  math(simd::Unary::sqrt, math(Binary::divide, Operand::of(s), shape, s), s);
  sample_normal(draw, noncentrality, Operand::all(1), out);
  math(Binary::divide, Operand::of(out), Operand::of(s), out);
}

}  // namespace

Family noncentral_t() {
  return {.name = "noncentral_t",
          .description = "normal(noncentrality, 1) over the root of an independent chi_square(df) / df",
          .parameters = {degrees_parameter({0.1, 1e15, false, "between 0.1 and 1e15"}),
                         {{"noncentrality", "ncp", "nc", "delta"}, {-1e6, 1e6, false, "between -1e6 and 1e6"}}},
          .sample = with<sample_noncentral_t>,
          .law = FromLogs<NoncentralT>::law(),
          .log_outer_tail = FromLogs<NoncentralT>::log_outer_tail};
}

}  // namespace simbatch::family_rows
