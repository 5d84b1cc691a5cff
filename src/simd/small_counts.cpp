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
constexpr int most_steps = 128;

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
        return hn::BitCast(Doubles(), hn::BitCast(Unsigned(), value) + hn::ShiftLeft<52>(hn::BitCast(Unsigned(), power)));
      },
      polynomial(rest, series), shifted);
}

/// The least k at which the probabilities of 0 to k add up to `goal` times that of 0, where p(k + 1) is p(k) times
/// `factor(k)` over k + 1. Step k works on k! times the probabilities.
template <class Factor>
HWY_INLINE Four search(Four goal, Factor factor) {
  while (true) {
    Four left = goal - all(1);
    Four term{{all(1), all(1), all(1), all(1)}};
    std::array<WordVector, 4> found{all_words(0), all_words(0), all_words(0), all_words(0)};
    Vector k = all(0);
    for (int steps = 0; steps < most_steps; steps += 2) {
#pragma GCC unroll 2
      for (int half = 0; half < 2; ++half) {
#pragma GCC unroll 4
        for (std::size_t i = 0; i < 4; ++i)
          found[i] -= hn::BitCast(Unsigned(), hn::VecFromMask(Doubles(), hn::Gt(left.parts[i], all(0))));
        term = term * factor(k);
        k = k + all(1);
        left = fused(left, k, negated(term));
      }
      if (!any_positive(left))
        return {{to_doubles(found[0]), to_doubles(found[1]), to_doubles(found[2]), to_doubles(found[3])}};
    }
    // Once in about 1e15 draws, rounding leaves the sum of all the probabilities short of the goal.
    goal = goal - where_positive(left, goal * all(0x1p-48));
  }
}

/// Calls `counts(at, room)` for four vectors at a time. `room` is positive in the lanes that are to be searched.
template <class Mean, class Counts>
HWY_INLINE bool search_small_means(std::size_t count, double* out, Mean mean_at, Counts counts) {
  const Vector iota = hn::Iota(Doubles(), 0);
  const Four places{{iota, iota + all(lanes), iota + all(2 * lanes), iota + all(3 * lanes)}};
  bool has_large = false;
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    const Four is_lane = all(static_cast<double>(count - at)) - places;
    const Four room = where_positive(is_lane, all(largest_searched_mean) - mean_at(at));
    const Four skipped = each(
        [](Vector own, Vector lane) HWY_ATTR { return hn::IfThenZeroElse(hn::Gt(own, all(0)), lane); }, room, is_lane);
    has_large = has_large || any_positive(skipped);
    const Four values = any_positive(room) ? counts(at, room) : room;
    store(each([](Vector own, Vector value) HWY_ATTR { return hn::IfThenElse(hn::Gt(own, all(0)), value, all(NAN)); },
               room, values),
          out + at);
  }
  return has_large;
}

HWY_INLINE Four smaller(const Four& a, const Four& b) {
  return each([](Vector x, Vector y) HWY_ATTR { return hn::Min(x, y); }, a, b);
}

}  // namespace

bool poisson_search_kernel(const double* u, Operand means, std::size_t count, double* out) {
  return search_small_means(
      count, out, [&](std::size_t at) HWY_ATTR { return four_of(means, at); },
      [&](std::size_t at, const Four& room) HWY_ATTR {
        const Four mean = where_positive(room, four_of(means, at));
        return search(where_positive(room, load_four(u + at)) * growth(mean),
                      [&](Vector /*k*/) HWY_ATTR { return mean; });
      });
}

bool binomial_search_kernel(const double* u, Operand trials, Operand p, std::size_t count, double* out) {
  const auto rarer = [&](std::size_t at) HWY_ATTR { return smaller(four_of(p, at), all(1) - four_of(p, at)); };
  return search_small_means(
      count, out, [&](std::size_t at) HWY_ATTR { return four_of(trials, at) * rarer(at); },
      [&](std::size_t at, const Four& room) HWY_ATTR {
        const Four n = where_positive(room, four_of(trials, at));
        const Four chance = where_positive(room, rarer(at));
        const Four q = all(1) - chance;
        const Four per_q = all(1) / q;
        // The second term is what rounding has taken from q, which for a tiny chance is all of it.
        const Four log_q = fused(all(1) - q - chance, per_q, log_of_normal_number(q));
        const Four step = negated(chance * per_q);
        const Four first = negated(n * step);
        // Failures are counted from the other end of the uniform, so that the result rises with it and with p.
        const auto mirrored = [&](const Four& x, const Four& whole) HWY_ATTR {
          return each([](Vector given, Vector own, Vector total)
                          HWY_ATTR { return hn::IfThenElse(hn::Gt(given, all(0.5)), total - own, own); },
                      four_of(p, at), x, whole);
        };
        const Four level = where_positive(room, mirrored(load_four(u + at), four_of(Operand::all(1), 0)));
        const Four found =
            search(level * growth(negated(n * log_q)), [&](Vector k) HWY_ATTR { return fused(step, k, first); });
        return mirrored(smaller(found, n), n);
      });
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
