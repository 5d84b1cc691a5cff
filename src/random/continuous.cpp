#include "random/continuous.hpp"

#include <numbers>

#include "random/lane_math.hpp"
#include "random/rejection.hpp"
#include "random/ziggurat.hpp"
#include "simd/variates.hpp"

namespace simbatch {
namespace {

using simd::Binary;
using simd::Function;

/// Up to this whole shape, a product of uniforms is faster than rejection.
constexpr double longest_product = 4;

void stretch(const Draw& draw, Operand factor, Operand offset, double* values) {
  const bool identity = factor.is_constant() && factor.constant == 1 && offset.is_constant() && offset.constant == 0;
  if (!identity) simd::multiply_add(values, factor, offset, draw.lanes.count, values);
}

void from_ziggurat(const Ziggurat& ziggurat, const Draw& draw, Operand factor, Operand offset, double* out) {
  if (factor.is_constant() && offset.is_constant()) return ziggurat.sample(draw, factor.constant, offset.constant, out);
  ziggurat.sample(draw, 1, 0, out);
  stretch(draw, factor, offset, out);
}

void sum_of_exponentials(const Draw& draw, std::uint32_t terms, Operand scale, double* out) {
  draw.uniforms(0, out);
  Batch u;
  for (std::uint32_t slot = 1; slot < terms; ++slot) {
    draw.uniforms(slot, u.data());
    simd::apply(Binary::multiply, Operand::of(out), Operand::of(u.data()), draw.lanes.count, out);
  }
  simd::scaled_negative_log(out, scale, draw.lanes.count, out);
}

void gamma_from_one(const Draw& draw, Operand shape, double* out) {
  const auto attempt = [](const double* u, const double* v, const std::array<Operand, 1>& shapes, std::size_t count,
                          double* values) {
    simd::normal_quantile(u, count, values);
    simd::gamma_attempt(values, v, shapes[0], count, values);
  };
  Batch v;
  sample_normal(draw, Operand::all(0), Operand::all(1), out);
  draw.uniforms(1, v.data());
  simd::gamma_attempt(out, v.data(), shape, draw.lanes.count, out);
  retry_rejected<1>(draw, {shape}, out, attempt);
}

bool stays_above(Operand x, double least, std::size_t count) {
  return x.is_constant() ? x.constant >= least : simd::first_outside(x.column, least, INFINITY, count) == count;
}

/// A gamma variate as `base` times exp(`exponent`), which does not underflow. Below 1, gamma(shape) is gamma(shape + 1)
/// times U^(1 / shape); in the other lanes the exponent is 0.
void gamma_in_parts(const Draw& draw, Operand shape, double* base, double* exponent) {
  const LaneMath math(draw.lanes.count);
  Batch flags;
  Batch room;
  const Operand small = math(Binary::less, shape, Operand::all(1), flags.data());
  gamma_from_one(draw, math(Binary::add, shape, small, room.data()), base);
  if (small.is_constant() && small.constant == 0) {
    std::fill_n(exponent, simd::padded(draw.lanes.count), 0);
    return;
  }
  const Operand power = math(Binary::divide, small, shape, room.data());
  draw.uniforms(2, exponent);
  simd::scaled_negative_log(exponent, math(simd::Unary::negate, power, room.data()), draw.lanes.count, exponent);
}

/// gamma(above) / gamma(below), also for shapes so small that both would underflow.
void gamma_ratio(const Draw& draw, Operand above, Operand below, double* out) {
  const std::size_t count = draw.lanes.count;
  const LaneMath math(count);
  std::array<Batch, 3> room;
  gamma_in_parts(draw, above, out, room[0].data());
  gamma_in_parts(draw.part(0), below, room[1].data(), room[2].data());
  const Operand ratio = math(Binary::divide, Operand::of(out), Operand::of(room[1].data()), out);
  if (stays_above(above, 1, count) && stays_above(below, 1, count)) return;
  const Operand exponent =
      math(Binary::subtract, Operand::of(room[0].data()), Operand::of(room[2].data()), room[0].data());
  math(Binary::multiply, ratio, math(Function::exp, exponent, room[0].data()), out);
}

}  // namespace

void sample_uniform(const Draw& draw, Operand lower, Operand upper, double* out) {
  draw.uniforms(0, out);
  Batch width;
  stretch(draw, LaneMath(draw.lanes.count)(Binary::subtract, upper, lower, width.data()), lower, out);
}

void sample_exponential(const Draw& draw, Operand scale, double* out) {
  if (draw.takes_fastest_sampler()) return from_ziggurat(Ziggurat::exponential(), draw, scale, Operand::all(0), out);
  sum_of_exponentials(draw, 1, scale, out);
}

void sample_normal(const Draw& draw, Operand mean, Operand sd, double* out) {
  if (draw.takes_fastest_sampler()) return from_ziggurat(Ziggurat::normal(), draw, sd, mean, out);
  draw.uniforms(0, out);
  simd::normal_quantile(out, draw.lanes.count, out);
  stretch(draw, sd, mean, out);
}

void sample_lognormal(const Draw& draw, Operand meanlog, Operand sdlog, double* out) {
  sample_normal(draw, meanlog, sdlog, out);
  simd::apply(Function::exp, out, draw.lanes.count, out);
}

void sample_gamma(const Draw& draw, Operand shape, Operand scale, double* out) {
  if (shape.is_constant() && shape.constant <= longest_product && shape.constant == std::floor(shape.constant)) {
    return sum_of_exponentials(draw, static_cast<std::uint32_t>(shape.constant), scale, out);
  }
  const std::size_t count = draw.lanes.count;
  if (stays_above(shape, 1, count)) {
    gamma_from_one(draw, shape, out);
  } else {
    Batch factor;
    gamma_in_parts(draw, shape, out, factor.data());
    simd::apply(Function::exp, factor.data(), count, factor.data());
    simd::apply(Binary::multiply, Operand::of(out), Operand::of(factor.data()), count, out);
  }
  stretch(draw, scale, Operand::all(0), out);
}

void sample_weibull(const Draw& draw, Operand shape, Operand scale, double* out) {
  const std::size_t count = draw.lanes.count;
  sample_exponential(draw, Operand::all(1), out);
  Batch room;
  const Operand power = LaneMath(count)(Binary::divide, Operand::all(-1), shape, room.data());
  simd::scaled_negative_log(out, power, count, out);
  simd::apply(Function::exp, out, count, out);
  stretch(draw, scale, Operand::all(0), out);
}

void sample_chi_square(const Draw& draw, Operand degrees, double* out) {
  Batch shape;
  sample_gamma(draw, LaneMath(draw.lanes.count)(Binary::multiply, degrees, Operand::all(0.5), shape.data()),
               Operand::all(2), out);
}

void sample_beta(const Draw& draw, Operand a, Operand b, double* out) {
  const LaneMath math(draw.lanes.count);
  gamma_ratio(draw, b, a, out);
  math(Binary::divide, Operand::all(1), math(Binary::add, Operand::of(out), Operand::all(1), out), out);
}

void sample_student_t(const Draw& draw, Operand degrees, double* out) {
  const LaneMath math(draw.lanes.count);
  std::array<Batch, 3> room;
  const Operand shape = math(Binary::multiply, degrees, Operand::all(0.5), room[0].data());
  gamma_in_parts(draw.part(0), shape, room[1].data(), room[2].data());
  Operand sd =
      math(simd::Unary::sqrt, math(Binary::divide, shape, Operand::of(room[1].data()), room[1].data()), room[1].data());
  if (!stays_above(shape, 1, draw.lanes.count)) {
    const Operand exponent = math(Binary::multiply, Operand::of(room[2].data()), Operand::all(-0.5), room[2].data());
    sd = math(Binary::multiply, sd, math(Function::exp, exponent, room[2].data()), room[1].data());
  }
  sample_normal(draw, Operand::all(0), sd, out);
}

void sample_f(const Draw& draw, Operand numerator_degrees, Operand denominator_degrees, double* out) {
  const LaneMath math(draw.lanes.count);
  std::array<Batch, 2> room;
  const Operand above = math(Binary::multiply, numerator_degrees, Operand::all(0.5), room[0].data());
  const Operand below = math(Binary::multiply, denominator_degrees, Operand::all(0.5), room[1].data());
  gamma_ratio(draw, above, below, out);
  stretch(draw, math(Binary::divide, below, above, room[0].data()), Operand::all(0), out);
}

void sample_pareto(const Draw& draw, Operand shape, Operand scale, double* out) {
  Batch room;
  sample_exponential(draw, LaneMath(draw.lanes.count)(Binary::divide, Operand::all(1), shape, room.data()), out);
  simd::apply(Function::exp, out, draw.lanes.count, out);
  stretch(draw, scale, Operand::all(0), out);
}

void sample_cauchy(const Draw& draw, Operand location, Operand scale, double* out) {
  sample_uniform(draw, Operand::all(-std::numbers::pi / 2), Operand::all(std::numbers::pi / 2), out);
  simd::apply(Function::tan, out, draw.lanes.count, out);
  stretch(draw, scale, location, out);
}

void sample_logistic(const Draw& draw, Operand location, Operand scale, double* out) {
  const LaneMath math(draw.lanes.count);
  Batch room;
  draw.uniforms(0, out);
  math(Binary::divide, math(Binary::subtract, Operand::all(1), Operand::of(out), room.data()), Operand::of(out), out);
  simd::scaled_negative_log(out, Operand::all(1), draw.lanes.count, out);
  stretch(draw, scale, location, out);
}

/// By inversion, from whichever end is on the uniform's side of the mode.
void sample_triangular(const Draw& draw, Operand lower, Operand mode, Operand upper, double* out) {
  const LaneMath math(draw.lanes.count);
  std::array<Batch, 4> room;
  const Operand width = math(Binary::subtract, upper, lower, room[0].data());
  draw.uniforms(0, out);
  const Operand from_left = math(Binary::multiply, Operand::of(out), width, out);
  const Operand from_right = math(Binary::subtract, width, from_left, room[0].data());
  const auto reach = [&](Operand area, Operand side, double* place) {
    return math(simd::Unary::sqrt, math(Binary::multiply, area, side, place), place);
  };
  const Operand rising = math(Binary::subtract, mode, lower, room[1].data());
  const Operand on_left = math(Binary::less, from_left, rising, room[2].data());
  const Operand left = math(Binary::add, lower, reach(from_left, rising, room[1].data()), room[1].data());
  const Operand falling = math(Binary::subtract, upper, mode, room[3].data());
  const Operand right = math(Binary::subtract, upper, reach(from_right, falling, room[3].data()), room[3].data());
  simd::select(on_left, left, right, draw.lanes.count, out);
}

}  // namespace simbatch
