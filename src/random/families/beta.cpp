// GCC sees an unset variable in Boost's quantile of F, on the path of a domain error that cannot occur here.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include <algorithm>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <optional>

#include "random/continuous.hpp"
#include "random/families/far_points.hpp"
#include "random/families/from_boost.hpp"
#include "random/families/rows.hpp"
#include "random/families/textbook.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::family_rows {
namespace {

std::optional<double> tail_of_huge_beta(const Parameters& ab, double x, double side) {
  if (std::min(ab[0], ab[1]) <= huge_shape) return std::nullopt;
  return huge_beta_tail(ab[0], ab[1], x, side);
}

std::optional<double> tail_of_huge_f(const Parameters& df, double x, double side) {
  const double a = df[0] / 2;
  const double b = df[1] / 2;
  return tail_of_huge_beta({a, b}, 1 / (1 + b / (a * x)), side);
}

using BetaLaw = FromBoost<of_two<boost::math::beta_distribution>, never_a_point, tail_of_huge_beta>;
using FisherLaw = FromBoost<of_two<boost::math::fisher_f_distribution>, never_a_point, tail_of_huge_f>;
using StudentLaw =
    FromBoost<[](const Parameters& df) { return boost::math::students_t_distribution<double, MathPolicy>(df[0]); }>;

/// The lower tail of Student's t at -|t| is half of this point's.
BetaPoint student_point(double df, double t) {
  const double log_t = std::log(std::abs(t));
  return {df / 2, 0.5, LogShare::from_odds(std::log(df) - 2 * log_t), -log_t};
}

FarLaw far_student() {
  const auto tail = [](const Parameters& df, double t) { return student_point(df[0], t).cdf() - std::log(2); };
  return {[](const Parameters& df, double t) { return student_point(df[0], t).density(); }, tail, tail};
}

double beta_by_rejection(const Parameters& ab, LaneUniforms& uniform) {
  require(ab[0] >= 1 && ab[1] >= 1, uniform, "both shapes to be at least 1");
  const double mode = ab[0] + ab[1] == 2 ? 0.5 : (ab[0] - 1) / (ab[0] + ab[1] - 2);
  return under_flat_envelope(BetaLaw::density, ab, 0, std::clamp(mode, 1e-16, 1 - 1e-16), 1, uniform);
}

}  // namespace

Family beta() {
  return {.name = "beta",
          .description = "on (0, 1), with mean a / (a + b)",
          .parameters = {{{"a", "alpha", "shape1"}, positive}, {{"b", "beta", "shape2"}, positive}},
          .sample = with<sample_beta>,
          .law = BetaLaw::law(by_point<[](const Parameters& ab, double x) {
            return BetaPoint{ab[0], ab[1], LogShare::from(x), -std::log(x * (1 - x))};
          }>()),
          .methods = {{"rejection", beta_by_rejection}}};
}

Family student_t() {
  return {.name = "student_t",
          .description = "Student's t",
          .parameters = {degrees_parameter()},
          .sample = with<sample_student_t>,
          .law = StudentLaw::law(far_student())};
}

Family f() {
  return {.name = "f",
          .description = "ratio of two mean squares",
          .parameters = {{{"df1"}, positive}, {{"df2"}, positive}},
          .sample = with<sample_f>,
          .law = FisherLaw::law(by_point<[](const Parameters& df, double x) {
            return BetaPoint{df[0] / 2, df[1] / 2, LogShare::from_odds(std::log(df[0] / df[1]) + std::log(x)),
                             -std::log(x)};
          }>())};
}

}  // namespace simbatch::family_rows
