#include <boost/math/distributions/triangular.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <cmath>
#include <optional>

#include "random/continuous.hpp"
#include "random/families/from_boost.hpp"
#include "random/families/rows.hpp"
#include "random/families/textbook.hpp"

namespace simbatch::family_rows {
namespace {

/// The only value, if the lower end and the one at `upper` meet.
template <std::size_t upper>
std::optional<double> where_ends_meet(const Parameters& given) {
  return given[0] == given[upper] ? std::optional(given[0]) : std::nullopt;
}

using TriangularLaw = FromBoost<[](const Parameters& given) {
  return boost::math::triangular_distribution<double, MathPolicy>(given[0], given[1], given[2]);
},
                                where_ends_meet<2>>;

/// An exponential distribution cut to the range, inverted from the end that it piles up at.
OwnTilt tilt_uniform(const Parameters& ends, double theta, bool /*inverts*/) {
  const double reach = std::abs(theta) * (ends[1] - ends[0]);
  if (reach < 1e-100) return {};
  const double drop = std::expm1(-reach);
  const double end = theta > 0 ? ends[1] : ends[0];
  return {{0, std::log(-drop / reach), end}, [=](const Draw& draw, double* out) {
            draw.uniforms(0, out);
            simd::multiply_add(out, Operand::all(theta > 0 ? -drop : drop), Operand::all(theta > 0 ? drop : 0),
                               draw.lanes.count, out);
            simd::apply(Function::log1p, out, draw.lanes.count, out);
            simd::multiply_add(out, Operand::all(1 / theta), Operand::all(end), draw.lanes.count, out);
          }};
}

double triangular_by_rejection(const Parameters& given, LaneUniforms& uniform) {
  return under_flat_envelope(TriangularLaw::density, given, given[0], given[1], given[2], uniform);
}

}  // namespace

Family uniform() {
  return {.name = "uniform",
          .description = "flat between two ends",
          .parameters = {{{"lower", "min"}, finite_number, 0}, {{"upper", "max"}, finite_number, 1}},
          .ordered = {{0, 1}},
          .sample = with<sample_uniform>,
          .law = FromBoost<of_two<boost::math::uniform_distribution>, where_ends_meet<1>>::law(),
          .inversion = {.is_the_sampler = true},
          .tilting = {.own = tilt_uniform}};
}

Family triangular() {
  return {
      .name = "triangular",
      .description = "rises to the mode and falls",
      .parameters = {{{"lower", "min"}, finite_number}, {{"mode"}, finite_number}, {{"upper", "max"}, finite_number}},
      .ordered = {{0, 1}, {1, 2}},
      .sample = with<sample_triangular>,
      .law = TriangularLaw::law(),
      .inversion = {.is_the_sampler = true},
      .methods = {{"rejection", triangular_by_rejection}}};
}

}  // namespace simbatch::family_rows
