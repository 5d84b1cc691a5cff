#include <algorithm>
#include <array>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <numbers>
#include <vector>

#include "random/continuous.hpp"
#include "random/families/fitting.hpp"
#include "random/families/from_logs.hpp"
#include "random/families/rows.hpp"
#include "random/lane_math.hpp"
#include "random/log_tails.hpp"

namespace simbatch::family_rows {
namespace {

/// The ratio of the two parameters, and its square, stay within the range of a double.
constexpr Domain within_reach{1e-75, 1e75, false, "between 1e-75 and 1e75"};

/// Mills's ratio R(t), which is P(Z > t) over the normal density, and its fall -R'(t) = 1 - t R(t).
struct Mills {
  double ratio;
  double fall;

  static Mills at(double t) {
    if (t < 4) {
      const double ratio = std::erfc(t / std::numbers::sqrt2) / 2 * std::exp(-log_normal_density(t));
      return {ratio, 1 - t * ratio};
    }
    // Laplace's continued fraction for 1 / R - t.
    double rest = 0;
    for (int n = 10 + static_cast<int>(500 / (t * t)); n > 0; --n) rest = n / (t + rest);
    return {1 / (t + rest), rest / (t + rest)};
  }
};

struct InverseGaussian {
  /// Its square is chi-square with one degree of freedom.
  static double score(const Parameters& given, double x) {
    return std::sqrt(given[1]) / std::sqrt(x) * ((x - given[0]) / given[0]);
  }

  static Ends ends(const Parameters& /*given*/) { return {0, HUGE_VAL}; }
  static double mean(const Parameters& given) { return given[0]; }
  static double log_density(const Parameters& given, double x) {
    return x == 0 ? -HUGE_VAL : (std::log(given[1]) - 3 * std::log(x)) / 2 + log_normal_density(score(given, x));
  }
  /// Over the normal density at the score a, the tails are R(-a) + R(a + gap) and R(a) - R(a + gap).
  static double log_tail(const Parameters& given, double x, Side side) {
    const double a = score(given, x);
    const double gap = 2 * std::sqrt(given[1]) / std::sqrt(x);
    const double log_height = log_normal_density(a);
    if (std::isinf(log_height)) return (a > 0) == (side == Side::below) ? 0 : -HUGE_VAL;
    if (side == Side::above && gap < std::max(1.0, a) / 4) {
      const auto fall = [&](double share) { return Mills::at(a + share * gap).fall; };
      return log_height + std::log(gap) +
             std::log(boost::math::quadrature::gauss<double, 15>::integrate(fall, 0.0, 1.0));
    }
    const double mirrored = (side == Side::below ? 1 : -1) * Mills::at(a + gap).ratio;
    const double outwards = side == Side::below ? -a : a;
    if (outwards > 0) return log_height + std::log(Mills::at(outwards).ratio + mirrored);
    return std::log(std::erfc(outwards / std::numbers::sqrt2) / 2 + std::exp(log_height) * mirrored);
  }
  static double quantile(const Parameters& given, double p, Side side) {
    return QuantileSearch{log_tail, log_density, 0}.find(given, p, side, std::min(given[0], given[1]));
  }
};

/// By Michael, Schucany and Haas: the two values with a given squared score are the mean over and times some r, and the
/// greater has the chance 1 / (1 + r).
void sample_inverse_gaussian(const Draw& draw, Operand mean, Operand shape, double* out) {
  const std::size_t count = draw.lanes.count;
  const LaneMath math(count);
  std::array<Batch, 2> room;
  const Operand sd =
      math(Binary::multiply, math(simd::Unary::sqrt, math(Binary::divide, mean, shape, room[0].data()), room[0].data()),
           Operand::all(0.5), room[0].data());
  sample_normal(draw, Operand::all(0), sd, out);
  simd::multiply_add(out, Operand::of(out), Operand::all(1), count, room[0].data());
  const Operand root = math(Binary::add, math(simd::Unary::abs, Operand::of(out), out),
                            math(simd::Unary::sqrt, Operand::of(room[0].data()), room[0].data()), out);
  const Operand r = math(Binary::multiply, root, root, out);
  double* u = room[0].data();
  draw.part(0).uniforms(0, u);
  simd::multiply_add(u, r, Operand::of(u), count, u);
  const Operand lesser = math(Binary::divide, mean, r, room[1].data());
  simd::select(math(Binary::less, Operand::of(u), Operand::all(1), u), math(Binary::multiply, mean, r, out), lesser,
               count, out);
}

bool inverse_gaussian_log_densities(const ParameterLanes& given, const double* x, std::size_t count, double* out) {
  const auto [mean, shape, unused] = given;
  const LaneMath math(count);
  std::array<Batch, 2> room;
  const Operand excess = math(Binary::divide, math(Binary::subtract, Operand::of(x), mean, out), mean, out);
  math(Binary::multiply,
       math(Binary::multiply, excess, math(Binary::divide, shape, Operand::of(x), room[0].data()), room[0].data()),
       excess, out);
  const Operand level = math(
      Function::log, math(Binary::divide, Operand::all(2 * std::numbers::pi), shape, room[1].data()), room[1].data());
  simd::apply(Function::log, x, count, room[0].data());
  simd::multiply_add(room[0].data(), Operand::all(3), level, count, room[0].data());
  math(Binary::multiply, math(Binary::add, Operand::of(out), Operand::of(room[0].data()), out), Operand::all(-0.5),
       out);
  for (std::size_t lane = 0; lane < count; ++lane) {
    if (!std::isfinite(out[lane]))
      out[lane] = FromLogs<InverseGaussian>::log_density({mean[lane], shape[lane]}, x[lane]);
  }
  return true;
}

TiltChange tilt_inverse_gaussian(const Parameters& given, double theta) {
  const auto [mean, shape, unused] = given;
  const double root = std::sqrt(1 - 2 * theta * mean * (mean / shape));
  return {within_reach.holds(mean / root) ? mean / root : NAN, 2 * theta * mean / (1 + root)};
}

void fit_inverse_gaussian(Observations sample, const Fitted& fitted, Parameters& given) {
  // An estimate out of reach is refused as NaN.
  const auto checked = [](double value) { return within_reach.holds(value) ? value : NAN; };
  if (fitted[0]) given[0] = checked(sample_mean(sample));
  if (!fitted[1]) return;
  double squares = 0;
  for (const double x : sample) squares += (x - given[0]) / given[0] * ((x - given[0]) / given[0]) / x;
  given[1] = checked(std::min(static_cast<double>(sample.size()) / squares, 1e32 * given[0]));
}

}  // namespace

Family inverse_gaussian() {
  return {.name = "inverse_gaussian",
          .description = "Wald's, with the variance mean^3 / shape",
          .parameters = {{{"mean", "mu"}, within_reach}, {{"shape", "lambda"}, within_reach}},
          .sample = with<sample_inverse_gaussian>,
          .law = FromLogs<InverseGaussian>::law(),
          .log_densities = inverse_gaussian_log_densities,
          .log_outer_tail = FromLogs<InverseGaussian>::log_outer_tail,
          .tilting = {tilt_inverse_gaussian, 0},
          .fitting = {fit_inverse_gaussian, {true, true}, positive_values},
          .sums = {[](double n) {
            return std::vector{n, n * n};
          }}};
}

}  // namespace simbatch::family_rows
