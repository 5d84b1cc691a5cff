#include <algorithm>
#include <array>
#include <boost/math/special_functions/gamma.hpp>
#include <cfloat>
#include <cmath>
#include <numbers>
#include <string_view>

#include "core/math_policy.hpp"
#include "random/distributions/distribution.hpp"
#include "random/families/extreme_value_fit.hpp"
#include "random/families/from_logs.hpp"
#include "random/families/rows.hpp"
#include "random/lane_math.hpp"
#include "random/log_tails.hpp"
#include "simd/variates.hpp"

// Each of these is location + scale (exp(shape y) - 1) / shape of a reduced variate y, which is standard Gumbel for a
// maximum and standard exponential for an excess. Gumbel's row has no third parameter, which leaves its shape at 0.
namespace simbatch::family_rows {
namespace {

/// A shape below this in size changes no digit.
constexpr double no_shape = 1e-100;

double from_reduced(const Parameters& given, double y) {
  const auto [location, scale, shape] = given;
  const double z = std::abs(shape) < no_shape ? y : std::expm1(shape * y) / shape;
  // A small scale can bring it back within the range of a double.
  if (std::isinf(z) && std::isfinite(y))
    return location + std::copysign(std::exp(shape * y + std::log(scale / std::abs(shape))), shape);
  return std::fma(z, scale, location);
}

double reduced(const Parameters& given, double x) {
  const auto [location, scale, shape] = given;
  const double z = (x - location) / scale;
  if (std::abs(shape) < no_shape || std::abs(shape * z) < 1e-17) return z;
  if (shape * z == HUGE_VAL)
    return (std::log(std::abs(shape * (x / 1e3 - location / 1e3))) - std::log(scale / 1e3)) / shape;
  return std::log1p(std::max(shape * z, -1.0)) / shape;
}

/// `function(shape * values) / shape` in place, which is the value itself in a lane without a shape.
void bend(Function function, Operand shape, std::size_t count, double* values) {
  if (shape.is_constant() && std::abs(shape.constant) < no_shape) return;
  const LaneMath math(count);
  std::array<Batch, 2> room;
  const Operand curved =
      math(function, math(Binary::multiply, Operand::of(values), shape, room[0].data()), room[0].data());
  if (shape.is_constant()) return simd::apply(Binary::divide, curved, shape, count, values);
  const Operand is_flat =
      math(Binary::less, math(simd::Unary::abs, shape, room[1].data()), Operand::all(no_shape), room[1].data());
  simd::select(is_flat, Operand::of(values), math(Binary::divide, curved, shape, room[0].data()), count, values);
}

void from_reduced_lanes(const ParameterLanes& given, std::size_t count, double* values) {
  bend(Function::expm1, given[2], count, values);
  simd::multiply_add(values, given[1], given[0], count, values);
}

/// The log of the derivative of y by x, less y.
double log_excess_density(const Parameters& given, double y) {
  return (given[2] == -1 ? 0 : -(1 + given[2]) * y) - std::log(given[1]);
}

struct Maxima {
  static constexpr bool are_excesses = false;

  static Ends ends(const Parameters& given) { return {from_reduced(given, -HUGE_VAL), from_reduced(given, HUGE_VAL)}; }
  static double mean(const Parameters& given) {
    const auto [location, scale, shape] = given;
    if (shape >= 1) return HUGE_VAL;
    return location + scale * (std::abs(shape) < no_shape ? std::numbers::egamma
                                                          : boost::math::tgamma1pm1(-shape, MathPolicy()) / shape);
  }
  static double log_density(const Parameters& given, double x) {
    const double y = reduced(given, x);
    return y < -1000 ? -HUGE_VAL : log_excess_density(given, y) - std::exp(-y);
  }
  static double log_tail(const Parameters& given, double x, Side side) {
    const double y = reduced(given, x);
    if (side == Side::below) return -std::exp(-y);
    return y > 40 ? -y : log_difference(0, -std::exp(-y));
  }
  static double quantile(const Parameters& given, double p, Side side) {
    return from_reduced(given, -std::log(side == Side::below ? -std::log(p) : -std::log1p(-p)));
  }
};

struct Excesses {
  static constexpr bool are_excesses = true;

  static Ends ends(const Parameters& given) { return {given[0], from_reduced(given, HUGE_VAL)}; }
  static double mean(const Parameters& given) {
    return given[2] >= 1 ? HUGE_VAL : given[0] + given[1] / (1 - given[2]);
  }
  static double log_density(const Parameters& given, double x) { return log_excess_density(given, reduced(given, x)); }
  static double log_tail(const Parameters& given, double x, Side side) {
    const double y = reduced(given, x);
    return side == Side::below ? log_difference(0, -y) : -y;
  }
  static double quantile(const Parameters& given, double p, Side side) {
    return from_reduced(given, side == Side::below ? -std::log1p(-p) : -std::log(p));
  }
};

/// In place, from standard exponential variates.
template <class Kind>
void from_exponentials(const ParameterLanes& given, std::size_t count, double* values) {
  if constexpr (!Kind::are_excesses) simd::scaled_negative_log(values, Operand::all(1), count, values);
  from_reduced_lanes(given, count, values);
}

template <class Kind>
void sample_extremes(const Draw& draw, const ParameterLanes& given, double* out) {
  draw.uniforms(0, out);
  simd::scaled_negative_log(out, Operand::all(1), draw.lanes.count, out);
  from_exponentials<Kind>(given, draw.lanes.count, out);
}

/// The exponential variate is minus the log of the normal's tail: the upper for an excess, the lower for a maximum.
template <class Kind>
void extremes_from_normal(const ParameterLanes& given, const double* z, std::size_t count, double* out) {
  const LaneMath math(count);
  std::array<Batch, 3> room;
  const Operand outwards = math(Binary::multiply, Operand::of(z),
                                Operand::all((Kind::are_excesses ? 1 : -1) / std::numbers::sqrt2), room[0].data());
  const Operand twice = math(Function::erfc, math(simd::Unary::abs, outwards, room[1].data()), room[1].data());
  const Operand tail = math(Binary::max, math(Binary::multiply, twice, Operand::all(0.5), room[1].data()),
                            Operand::all(DBL_MIN), room[1].data());
  const Operand of_rest = math(Function::log1p, math(simd::Unary::negate, tail, room[2].data()), room[2].data());
  simd::select(math(Binary::less, outwards, Operand::all(0), room[0].data()), of_rest,
               math(Function::log, tail, room[1].data()), count, out);
  simd::apply(simd::Unary::negate, out, count, out);
  from_exponentials<Kind>(given, count, out);
}

template <class Kind>
bool extreme_log_densities(const ParameterLanes& given, const double* x, std::size_t count, double* out) {
  const auto [location, scale, shape] = given;
  const LaneMath math(count);
  std::array<Batch, 3> room;
  double* y = room[0].data();
  math(Binary::divide, math(Binary::subtract, Operand::of(x), location, y), scale, y);
  bend(Function::log1p, shape, count, y);
  simd::multiply_add(y, math(Binary::subtract, Operand::all(-1), shape, room[1].data()),
                     math(simd::Unary::negate, math(Function::log, scale, room[2].data()), room[2].data()), count, out);
  if constexpr (!Kind::are_excesses)
    math(Binary::subtract, Operand::of(out), math(Function::exp, math(simd::Unary::negate, Operand::of(y), y), y), out);
  for (std::size_t lane = 0; lane < count; ++lane) {
    if (!std::isfinite(out[lane]) || (Kind::are_excesses && x[lane] < location[lane]))
      out[lane] = FromLogs<Kind>::log_density({location[lane], scale[lane], shape[lane]}, x[lane]);
  }
  return true;
}

/// The tilt turns the exponential variate exp(-y) into a gamma one.
OwnTilt tilt_gumbel(const Parameters& given, double theta, bool inverts) {
  const double shape = 1 - theta * given[1];
  // Below that, the gamma variate could underflow.
  if (!(shape >= 0.06 && shape <= 1e15)) return {{NAN}};
  const SharedDistribution law = of_family({find_family("gamma"), {Given{shape}, Given{1}}, {"shape", "scale"}});
  return {{0, boost::math::lgamma(shape, MathPolicy()), given[0]},
          [given, tilted = inverts ? by_inversion(law) : law](const Draw& draw, double* out) {
            tilted->sample(draw, {}, out);
            simd::apply(Binary::max, Operand::of(out), Operand::all(DBL_MIN), draw.lanes.count, out);
            from_exponentials<Maxima>({Operand::all(given[0]), Operand::all(given[1]), Operand::all(0)},
                                      draw.lanes.count, out);
          }};
}

template <class Kind>
Family extreme_row(std::string_view name, std::string_view description, Fitting fitting) {
  return {.name = name,
          .description = description,
          .parameters = {location_parameter(),
                         scale_parameter(),
                         {{"shape", "xi"}, {-100, 100, false, "between -100 and 100"}}},
          .needs_names = true,
          .sample = sample_extremes<Kind>,
          .law = FromLogs<Kind>::law(),
          .inversion = {.is_the_sampler = true},
          .from_normal = extremes_from_normal<Kind>,
          .log_densities = extreme_log_densities<Kind>,
          .log_outer_tail = FromLogs<Kind>::log_outer_tail,
          .fitting = fitting};
}

}  // namespace

Family gumbel() {
  Family row = extreme_row<Maxima>("gumbel", "of maxima: cdf exp(-exp((location - x) / scale))",
                                   {fit_maxima, {true, true}, all_values});
  row.parameters.pop_back();
  row.needs_names = false;
  row.tilting.own = tilt_gumbel;
  return row;
}

Family gev() {
  return extreme_row<Maxima>("gev", "generalised extreme value; a positive shape gives a heavy upper tail",
                             {fit_maxima, {true, true, true}, all_values});
}

Family gpd() {
  return extreme_row<Excesses>("gpd", "generalised Pareto; a positive shape gives a heavy upper tail",
                               {fit_excesses, {false, true, true}, [](const Parameters& given) {
                                  return Ends{given[0], HUGE_VAL};
                                }});
}

}  // namespace simbatch::family_rows
