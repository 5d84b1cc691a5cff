#include "random/discrete.hpp"

#include "random/continuous.hpp"
#include "random/lane_math.hpp"
#include "random/log_factorial.hpp"
#include "random/rejection.hpp"
#include "simd/small_counts.hpp"
#include "simd/tables.hpp"
#include "simd/variates.hpp"

namespace simbatch {
namespace {

using simd::Binary;
using simd::Function;
using simd::Unary;

/// Below this mean a search from 0 is used, and from it on rejection.
constexpr double search_limit = 10;
static_assert(batch_size <= simd::most_searched_lanes);

/// Searches in the lanes whose `mean` is small, of which there must be some, and leaves NaN in the others.
void search(const Draw& draw, Operand mean, simd::Recurrence recurrence, double* out) {
  const std::size_t count = draw.lanes.count;
  Batch at_zero;
  if (!mean.is_constant()) {
    simd::apply(Binary::less, mean, Operand::all(search_limit), count, at_zero.data());
    simd::select(Operand::of(at_zero.data()), recurrence.at_zero, Operand::all(NAN), count, at_zero.data());
    recurrence.at_zero = Operand::of(at_zero.data());
  }
  draw.uniforms(0, out);
  simd::invert_recurrence(out, recurrence, count, out);
}

bool any_below(Operand mean, double limit, std::size_t count) {
  return mean.is_constant() ? mean.constant < limit : simd::first_outside(mean.column, limit, INFINITY, count) < count;
}

/// out = whole - out, in the lanes where `flipped` is true.
void reflect(Operand flipped, Operand whole, std::size_t count, double* out) {
  if (flipped.is_constant() && flipped.constant == 0) return;
  Batch other;
  simd::apply(Binary::subtract, whole, Operand::of(out), count, other.data());
  simd::select(flipped, Operand::of(other.data()), Operand::of(out), count, out);
}

/// The smaller of `part` and `whole - part`, and whether it is the latter.
struct Folded {
  Folded(const LaneMath& math, Operand part, Operand whole) {
    const Operand rest = math(Binary::subtract, whole, part, values_.data());
    flipped = math(Binary::less, rest, part, flags_.data());
    value = math(Binary::min, part, rest, values_.data());
  }

  Operand value;
  Operand flipped;

 private:
  Batch values_;
  Batch flags_;
};

/// For the lanes of `out` that hold NaN.
void reject_for_binomial(const Draw& draw, Operand trials, Operand p, double* out) {
  retry_rejected<2>(draw, {trials, p}, out,
                    [](const double* u, const double* v, const auto& given, std::size_t lanes, double* values) {
                      const Folded chance(LaneMath(lanes), given[1], Operand::all(1));
                      simd::binomial_attempt(u, v, given[0], chance.value, lanes, values);
                      reflect(chance.flipped, given[0], lanes, values);
                    });
}

}  // namespace

void sample_bernoulli(const Draw& draw, Operand p, double* out) {
  draw.uniforms(0, out);
  simd::apply(Binary::less, Operand::of(out), p, draw.lanes.count, out);
}

void sample_binomial(const Draw& draw, Operand trials, Operand p, double* out) {
  const std::size_t count = draw.lanes.count;
  if (draw.takes_fastest_sampler()) {
    draw.uniforms(0, out);
    if (simd::search_binomial(out, trials, p, count, out)) reject_for_binomial(draw, trials, p, out);
    return;
  }
  const LaneMath math(count);
  const Folded chance(math, p, Operand::all(1));
  std::array<Batch, 3> room;
  const Operand mean = math(Binary::multiply, trials, chance.value, room[0].data());
  if (any_below(mean, search_limit, count)) {
    const Operand log_q = math(Function::log1p, math(Unary::negate, chance.value, room[1].data()), room[1].data());
    const Operand none = math(Function::exp, math(Binary::multiply, trials, log_q, room[1].data()), room[1].data());
    const Operand q = math(Binary::subtract, Operand::all(1), chance.value, room[2].data());
    search(draw, mean, {.at_zero = none, .a = trials, .b = chance.value, .c = q, .a_step = -1}, out);
    reflect(chance.flipped, trials, count, out);
  } else {
    std::fill_n(out, simd::padded(count), NAN);
  }
  reject_for_binomial(draw, trials, p, out);
}

void sample_poisson(const Draw& draw, Operand mean, double* out) {
  const LaneMath math(draw.lanes.count);
  if (draw.takes_fastest_sampler()) {
    draw.uniforms(0, out);
    if (!simd::search_poisson(out, mean, draw.lanes.count, out)) return;
  } else if (any_below(mean, search_limit, draw.lanes.count)) {
    Batch room;
    const Operand none = math(Function::exp, math(Unary::negate, mean, room.data()), room.data());
    search(draw, mean, {.at_zero = none, .a = mean}, out);
  } else {
    std::fill_n(out, simd::padded(draw.lanes.count), NAN);
  }
  retry_rejected<1>(draw, {mean}, out,
                    [](const double* u, const double* v, const auto& given, std::size_t lanes, double* values) {
                      simd::poisson_attempt(u, v, given[0], lanes, values);
                    });
}

void sample_geometric(const Draw& draw, Operand p, double* out) {
  const std::size_t count = draw.lanes.count;
  const LaneMath math(count);
  Batch room;
  const Operand log_q = math(Function::log1p, math(Unary::negate, p, room.data()), room.data());
  sample_exponential(draw, math(Binary::divide, Operand::all(-1), log_q, room.data()), out);
  simd::apply(Unary::floor, out, count, out);
  simd::apply(Binary::add, Operand::of(out), Operand::all(1), count, out);
}

void sample_hypergeometric(const Draw& draw, Operand total, Operand marked, Operand draws, double* out) {
  const std::size_t count = draw.lanes.count;
  const LaneMath math(count);
  const Folded m(math, marked, total);
  const Folded n(math, draws, total);
  std::array<Batch, 3> room;
  const Operand at_least_one = math(Binary::max, total, Operand::all(1), room[1].data());
  const Operand mean =
      math(Binary::divide, math(Binary::multiply, m.value, n.value, room[0].data()), at_least_one, room[0].data());
  if (any_below(mean, search_limit, count)) {
    Batch& none = room[1];
    for (std::size_t lane = 0; lane < count; ++lane) {
      none[lane] = mean[lane] < search_limit ? chance_of_no_overlap(total[lane], m.value[lane], n.value[lane]) : 0;
    }
    std::fill(none.begin() + count, none.begin() + simd::padded(count), 0);
    Operand rest = math(Binary::subtract, total, m.value, room[2].data());
    rest = math(Binary::add, math(Binary::subtract, rest, n.value, room[2].data()), Operand::all(1), room[2].data());
    search(draw, mean, {Operand::of(none.data()), m.value, n.value, rest, -1, -1, 1}, out);
  } else {
    std::fill_n(out, simd::padded(count), NAN);
  }
  retry_rejected<3>(draw, {total, m.value, n.value}, out,
                    [](const double* u, const double* v, const auto& given, std::size_t lanes, double* values) {
                      simd::hypergeometric_attempt(u, v, given[0], given[1], given[2], lanes, values);
                    });
  reflect(m.flipped, n.value, count, out);
  reflect(n.flipped, marked, count, out);
}

void sample_negative_binomial(const Draw& draw, Operand successes, Operand p, double* out) {
  const LaneMath math(draw.lanes.count);
  Batch odds;
  Batch mean;
  sample_gamma(draw.part(0), successes,
               math(Binary::divide, math(Binary::subtract, Operand::all(1), p, odds.data()), p, odds.data()),
               mean.data());
  sample_poisson(draw, Operand::of(mean.data()), out);
}

void sample_discrete_uniform(const Draw& draw, Operand lower, Operand upper, double* out) {
  __extension__ using Wide = unsigned __int128;
  BatchOf<std::uint64_t> words;
  draw.words(0, words.data());
  if (lower.is_constant() && upper.is_constant() && upper.constant - lower.constant < UINT32_MAX &&
      simd::pick_evenly(words.data(), static_cast<std::uint32_t>(upper.constant - lower.constant) + 1, lower.constant,
                        draw.lanes.count, out))
    return;
  for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
    const auto choices = static_cast<std::uint64_t>(static_cast<std::int64_t>(upper[lane] - lower[lane]) + 1);
    Wide product = Wide{words[lane]} * choices;
    // Lemire's rejection, which takes away the last trace of bias.
    for (std::uint32_t slot = 1;
         static_cast<std::uint64_t>(product) < choices && static_cast<std::uint64_t>(product) < (0 - choices) % choices;
         ++slot) {
      std::array<std::uint64_t, simd::lane_group> word{};
      draw.only(lane).words(slot, word.data());
      product = Wide{word[0]} * choices;
    }
    out[lane] = lower[lane] + static_cast<double>(static_cast<std::int64_t>(product >> 64U));
  }
}

/// Devroye's rejection from the floor of a Pareto variate.
void sample_zeta(const Draw& draw, Operand exponent, double* out) {
  std::fill_n(out, simd::padded(draw.lanes.count), NAN);
  retry_rejected<1>(draw, {exponent}, out,
                    [](const double* u, const double* v, const auto& given, std::size_t lanes, double* values) {
                      for (std::size_t lane = 0; lane < lanes; ++lane) {
                        const double shape = given[0][lane] - 1;
                        const double k = std::floor(std::pow(u[lane], -1 / shape));
                        const auto weight = [&](double x) { return -x * std::expm1(-shape * std::log1p(1 / x)); };
                        values[lane] = k == 1 || v[lane] * weight(k) <= weight(1) ? k : NAN;
                      }
                    });
}

}  // namespace simbatch
