#include "simd/small_counts.hpp"

#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/small_counts.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// No search needs as many steps, and their factorial is still far from overflow.
constexpr std::size_t most_steps = 128;

constexpr auto whole_numbers = [] {
  std::array<double, most_steps + 1> numbers{};
  for (std::size_t k = 0; k < numbers.size(); ++k) numbers[k] = static_cast<double>(k);
  return numbers;
}();

HWY_INLINE Four four_of(const Operand& operand, std::size_t at) {
  const Vector constant = all(operand.constant);
  return operand.is_constant() ? Four{{constant, constant, constant, constant}} : load_four(operand.column + at);
}

HWY_INLINE bool any_positive(const Four& x) {
  const Vector highest = hn::Max(hn::Max(x.parts[0], x.parts[1]), hn::Max(x.parts[2], x.parts[3]));
  return !hn::AllFalse(Doubles(), hn::Gt(highest, all(0)));
}

/// `x` where `flags` is positive, and otherwise 0.
HWY_INLINE Four where_positive(const Four& flags, const Four& x) {
  return each([](Vector flag, Vector value) HWY_ATTR { return hn::IfThenElseZero(hn::Gt(flag, all(0)), value); }, flags,
              x);
}

/// exp(x) for x from 0 to 700, within 2 ulp.
HWY_INLINE Four growth(const Four& x) {
  constexpr std::array<double, 14> series = [] {
    std::array<double, 14> terms{};
    double factorial = 1;
    for (std::size_t power = 0; power < terms.size(); factorial *= static_cast<double>(++power))
      terms[terms.size() - 1 - power] = 1 / factorial;
    return terms;
  }();
  const Four shifted = fused(x, all(std::numbers::log2e), all(0x1.8p52));
  const Four doublings = shifted - all(0x1.8p52);
  const Four rest = fused(doublings, all(-2.3190468138462996e-17), fused(doublings, all(-std::numbers::ln2), x));
  return each(
      [](Vector value, Vector power) HWY_ATTR {
        return hn::BitCast(Doubles(),
                           hn::BitCast(Unsigned(), value) + hn::ShiftLeft<52>(hn::BitCast(Unsigned(), power)));
      },
      polynomial(rest, series), shifted);
}

/// The least k at which the probabilities of 0 to k add up to `goals` times that of 0, where p(k + 1) is p(k) times
/// `factor(k)` over k + 1. Step k works on k! times the probabilities. The results replace the goals.
template <class Factor>
HWY_INLINE void search(double* goals, Factor factor) {
  const auto sign_of = [](Vector x) HWY_ATTR { return hn::ShiftRight<63>(hn::BitCast(Unsigned(), x)); };
  while (true) {
    Four excess = all(1) - load_four(goals);
    Four term{{all(1), all(1), all(1), all(1)}};
    std::array<WordVector, 4> found{all_words(0), all_words(0), all_words(0), all_words(0)};
    for (std::size_t k = 0; k < most_steps; k += 2) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) {
#pragma GCC unroll 2
        for (std::size_t step = k; step < k + 2; ++step) {
          found[i] += sign_of(excess.parts[i]);
          term.parts[i] *= factor(i * lanes, all(whole_numbers[step]));
          excess.parts[i] = fused(excess.parts[i], all(whole_numbers[step + 1]), term.parts[i]);
        }
      }
      const Vector any = hn::Or(hn::Or(excess.parts[0], excess.parts[1]), hn::Or(excess.parts[2], excess.parts[3]));
      if (!hn::AllTrue(Unsigned(), hn::Eq(sign_of(any), all_words(0)))) continue;
      for (std::size_t i = 0; i < 4; ++i) store(to_doubles(found[i]), goals + i * lanes);
      return;
    }
    // Once in about 1e15 draws, rounding leaves the sum of all the probabilities short of the goal.
    store(load_four(goals) - where_positive(negated(excess), load_four(goals) * all(0x1p-48)), goals);
  }
}

/// Positive in the lanes that are to be searched: those before `count` whose mean is small.
HWY_INLINE Four room_for(const Four& means, std::size_t at, std::size_t count, bool& has_large) {
  const Four room = all(largest_searched_mean) - means;
  if (at + 4 * lanes <= count) {
    const Vector least = hn::Min(hn::Min(room.parts[0], room.parts[1]), hn::Min(room.parts[2], room.parts[3]));
    has_large |= !hn::AllTrue(Doubles(), hn::Gt(least, all(0)));
    return room;
  }
  Four within = room;
  for (std::size_t i = 0; i < 4; ++i) {
    const Mask is_lane = hn::FirstN(Doubles(), std::min(lanes, count - std::min(count, at + i * lanes)));
    has_large |= !hn::AllFalse(Doubles(), hn::And(is_lane, hn::Le(room.parts[i], all(0))));
    within.parts[i] = hn::IfThenElseZero(is_lane, room.parts[i]);
  }
  return within;
}

HWY_INLINE Vector if_small(Vector mean, Vector value) {
  return hn::IfThenElse(hn::Lt(mean, all(largest_searched_mean)), value, all(NAN));
}

HWY_INLINE Vector rarer_of(Vector p) { return hn::Min(p, all(1) - p); }

/// Failures are counted from the other end of the uniform, so that the result rises with it and with p.
HWY_INLINE Vector mirrored(Vector p, Vector x, Vector whole) {
  return hn::IfThenElse(hn::Gt(p, all(0.5)), whole - x, x);
}

}  // namespace

// The goals are found in a pass of their own, since the processor cannot look past the end of a search.
bool poisson_search_kernel(const double* u, Operand means, std::size_t count, double* out) {
  std::array<double, most_searched_lanes> small;
  bool has_large = false;
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    const Four room = room_for(four_of(means, at), at, count, has_large);
    const Four mean = where_positive(room, four_of(means, at));
    store(mean, small.data() + at);
    store(any_positive(room) ? where_positive(room, load_four(u + at)) * growth(mean) : mean, out + at);
  }
  for (std::size_t at = 0; at < count; at += 4 * lanes)
    search(out + at, [&](std::size_t lane, Vector /*k*/) HWY_ATTR { return load(small.data() + at + lane); });
  for (std::size_t at = 0; has_large && at < count; at += lanes)
    store(if_small(load(means, at), load(out + at)), out + at);
  return has_large;
}

bool binomial_search_kernel(const double* u, Operand trials, Operand p, std::size_t count, double* out) {
  std::array<double, most_searched_lanes> firsts;
  std::array<double, most_searched_lanes> steps;
  std::array<double, most_searched_lanes> exponents;
  bool has_large = false;
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    const Four rarer = each([](Vector x) HWY_ATTR { return rarer_of(x); }, four_of(p, at));
    const Four room = room_for(four_of(trials, at) * rarer, at, count, has_large);
    const Four n = where_positive(room, four_of(trials, at));
    const Four chance = where_positive(room, rarer);
    const Four q = all(1) - chance;
    const Four per_q = all(1) / q;
    // The first term is what rounding has taken from q, which for a tiny chance is all of it.
    const Four log_q = fused(all(1) - q - chance, per_q, log_of_normal_number(q));
    store(negated(chance * per_q), steps.data() + at);
    store(n * (chance * per_q), firsts.data() + at);
    store(negated(n * log_q), exponents.data() + at);
    store(where_positive(room, each([](Vector given, Vector x) HWY_ATTR { return mirrored(given, x, all(1)); },
                                    four_of(p, at), load_four(u + at))),
          out + at);
  }
  for (std::size_t at = 0; at < count; at += 4 * lanes)
    store(load_four(out + at) * growth(load_four(exponents.data() + at)), out + at);
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    search(out + at, [&](std::size_t lane, Vector k) HWY_ATTR {
      return fused(load(steps.data() + at + lane), k, load(firsts.data() + at + lane));
    });
  }
  for (std::size_t at = 0; at < count; at += lanes) {
    const Vector n = load(trials, at);
    store(if_small(n * rarer_of(load(p, at)), mirrored(load(p, at), hn::Min(load(out + at), n), n)), out + at);
  }
  return has_large;
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(poisson_search_kernel);
HWY_EXPORT(binomial_search_kernel);

bool search_poisson(const double* u, Operand mean, std::size_t count, double* out) {
  return HWY_DYNAMIC_DISPATCH(poisson_search_kernel)(u, mean, count, out);
}

bool search_binomial(const double* u, Operand trials, Operand p, std::size_t count, double* out) {
  return HWY_DYNAMIC_DISPATCH(binomial_search_kernel)(u, trials, p, count, out);
}

}  // namespace simbatch::simd
#endif
