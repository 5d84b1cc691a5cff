#include "simd/distances.hpp"

#include <algorithm>
#include <numbers>
#include <span>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/distances.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// The share of one order statistic. `middle` is (i + 1/2) / n for the i-th, counted from 0.
template <Distance distance>
HWY_INLINE Vector term(Vector u, Vector v, Vector middle) {
  if constexpr (distance == Distance::kolmogorov_smirnov) return hn::Abs(u - middle);
  if constexpr (distance == Distance::cramer_von_mises) return (u - middle) * (u - middle);
  // Each term is near 1/2, which is taken off here and not as n from the total.
  const Vector upper = (all(1) - middle) * log_of_normal_number(hn::Max(v, all(least_tail)));
  return all(-0.5) - fused(middle, log_of_normal_number(hn::Max(u, all(least_tail))), upper);
}

template <Distance distance>
HWY_INLINE Vector combine(Vector total, Vector share) {
  return distance == Distance::kolmogorov_smirnov ? hn::Max(total, share) : total + share;
}

template <Distance distance>
double sample_total(const double* u, const double* v, std::size_t n) {
  // A fixed count of logical lanes fixes the rounding.
  constexpr std::size_t logical_lanes = 8;
  std::array<Vector, logical_lanes / lanes> totals;
  totals.fill(all(0));
  const Vector size = all(static_cast<double>(n));
  const Vector step = all(1) / size;
  Vector rank = hn::Iota(Doubles(), 0) + all(0.5);
  for (std::size_t at = 0; at < n;) {
#pragma GCC unroll 8
    for (Vector& total : totals) {
      const Vector values = load(u + at);
      const Vector share = term<distance>(values, v == nullptr ? all(1) - values : load(v + at), rank * step);
      total = combine<distance>(total, hn::IfThenElseZero(hn::Lt(rank, size), share));
      rank = rank + all(lanes);
      at += lanes;
    }
  }
  std::array<double, logical_lanes> values{};
  for (std::size_t i = 0; i < totals.size(); ++i) store(totals[i], values.data() + i * lanes);
  double total = 0;
  for (const double value : values)
    total = distance == Distance::kolmogorov_smirnov ? std::max(total, value) : total + value;
  return total;
}

template <Distance distance>
void add_lanes(const double* values, const double* scale, double middle, std::size_t count, double* totals) {
  for (std::size_t at = 0; at < count; at += lanes) {
    const Vector u = load(values + at) * load(scale + at);
    store(combine<distance>(load(totals + at), term<distance>(u, all(1) - u, all(middle))), totals + at);
  }
}

/// A product of this many uniforms is still a normal number.
constexpr std::size_t most_factors = 16;

HWY_INLINE WordVector bits_of(Vector x) { return hn::BitCast(Unsigned(), x); }
HWY_INLINE Vector exponent_of(Vector x) { return to_doubles(hn::ShiftRight<52>(bits_of(x))) - all(1023); }
HWY_INLINE Vector mantissa_of(Vector x) {
  return hn::BitCast(Doubles(), hn::OrAnd(bits_of(all(1)), bits_of(x), all_words(0x000FFFFFFFFFFFFF)));
}

/// Turns rows into their running products. After each `most_factors`, the product goes on without its exponent.
void multiply_down(double* rows, std::size_t stride, std::size_t length) {
  Four product{{all(1), all(1), all(1), all(1)}};
  for (std::size_t i = 0; i < length; ++i, rows += stride) {
    product = product * load_four(rows);
    store(product, rows);
    if ((i + 1) % most_factors == 0) product = each([](Vector x) HWY_ATTR { return mantissa_of(x); }, product);
  }
}

/// The ordered values of a sample are the logarithms of running products, over that of the last. Only the few that may
/// be furthest from their places need a logarithm: a number's bits, read as a whole number, are close enough to tell.
class RunningProducts {
 public:
  RunningProducts(const double* rows, std::size_t stride, std::size_t n) : rows_(rows), stride_(stride), n_(n) {
    exponents_[0] = all(0);
    for (std::size_t group = 1; group * most_factors <= n; ++group)
      exponents_[group] = exponents_[group - 1] + exponent_of(row(group * most_factors - 1));
    last_ = logarithm(n);
  }

  [[nodiscard]] HWY_INLINE Vector largest_distance() const {
    // Two maxima take turns, so that neither waits for its last step.
    std::array<Vector, 2> farthest{all(0), all(0)};
    scan([&](std::size_t /*i*/, Vector rough) HWY_ATTR { farthest = {farthest[1], hn::Max(farthest[0], rough)}; });
    const Vector near = hn::Max(farthest[0], farthest[1]) - all(2 * roughness);
    // They are listed first, since a branch for each row could not be foreseen.
    std::array<std::uint16_t, largest_product_sample + 1> candidates;
    std::size_t count = 0;
    scan([&](std::size_t i, Vector rough) HWY_ATTR {
      candidates[count] = static_cast<std::uint16_t>(i);
      count += hn::AllFalse(Doubles(), hn::Ge(rough, near)) ? 0 : 1;
    });
    Vector largest = all(0);
    for (const std::uint16_t i : std::span(candidates).first(count))
      largest = hn::Max(largest, hn::Abs(logarithm(i) / last_ - all((i + 0.5) / static_cast<double>(n_))));
    return largest;
  }

 private:
  /// log2(1 + x) - x lies between 0 and 0.0861 for x from 0 to 1. This is half of that, with room for rounding.
  static constexpr double roughness = 0.0432;

  [[nodiscard]] HWY_INLINE Vector row(std::size_t i) const { return load(rows_ + i * stride_); }
  [[nodiscard]] HWY_INLINE Vector logarithm(std::size_t i) const {
    return fused(exponents_[i / most_factors], all(std::numbers::ln2), log_of_normal_number(row(i)));
  }

  /// Gives each row with how far its binary logarithm is from its place, within `roughness`.
  template <class Visit>
  HWY_INLINE void scan(Visit visit) const {
    const Vector step = last_ * all(std::numbers::log2e / static_cast<double>(n_));
    for (std::size_t first = 0; first < n_; first += most_factors) {
      // Shifted under the exponent of 2^12, the bits of x read as 2^12 + 1023 + log2(x), less the error.
      const Vector start =
          step * all(static_cast<double>(first) + 0.5) - exponents_[first / most_factors] + all(0x1p12 + 1023 - 0.043);
      const std::size_t count = std::min(most_factors, n_ - first);
#pragma GCC unroll 16
      for (std::size_t i = 0; i < most_factors; ++i) {
        if (i == count) break;
        const Vector rough = hn::Or(hn::BitCast(Doubles(), hn::ShiftRight<12>(bits_of(row(first + i)))), all(0x1p12));
        visit(first + i, hn::Abs(rough - hn::MulAdd(step, all(static_cast<double>(i)), start)));
      }
    }
  }

  /// What the rows of each group of `most_factors` lack.
  std::array<Vector, largest_product_sample / most_factors + 1> exponents_;
  Vector last_;
  const double* rows_;
  std::size_t stride_;
  std::size_t n_;
};

}  // namespace

void largest_kernel(double* rows, std::size_t stride, std::size_t n, std::size_t count, double* totals) {
  for (std::size_t at = 0; at < count; at += lanes) {
    if (at % (4 * lanes) == 0) multiply_down(rows + at, stride, n + 1);
    store(RunningProducts(rows + at, stride, n).largest_distance(), totals + at);
  }
}

void gaps_kernel(const double* rows, std::size_t n, double* totals) {
  for (std::size_t at = 0; at < lane_group; at += 4 * lanes) {
    const Four zeros{{all(0), all(0), all(0), all(0)}};
    Four sum = zeros;
    for (std::size_t i = 0; i <= n; ++i) sum = sum + load_four(rows + i * lane_group + at);
    const Four scale = all(1) / sum;
    Four largest = sum = zeros;
    double rank = 0.5;
    for (std::size_t i = 0; i < n; ++i, ++rank) {
      sum = sum + load_four(rows + i * lane_group + at);
      largest = each([](Vector most, Vector gap) HWY_ATTR { return hn::Max(most, hn::Abs(gap)); }, largest,
                     sum * scale - all(rank / static_cast<double>(n)));
    }
    store(largest, totals + at);
  }
}

void replace_kernel(const double* values, std::size_t n, std::size_t place, double value, double* out) {
  const Vector gone = all(static_cast<double>(place));
  Vector index = hn::Iota(Doubles(), 0);
  for (std::size_t at = 0; at < n; at += lanes, index = index + all(lanes)) {
    const Vector here = load(values + at);
    const Vector below = hn::IfThenElse(hn::Le(index, gone), load(values + at - 1), here);
    const Vector above = hn::IfThenElse(hn::Lt(index, gone), here, load(values + at + 1));
    store(hn::Max(below, hn::Min(all(value), above)), out + at);
  }
  out[n] = HUGE_VAL;
}

double sample_kernel(Distance distance, const double* u, const double* v, std::size_t n) {
  static constexpr std::array kernels{sample_total<Distance::kolmogorov_smirnov>,
                                      sample_total<Distance::cramer_von_mises>,
                                      sample_total<Distance::anderson_darling>};
  return kernels[static_cast<std::size_t>(distance)](u, v, n);
}

void order_kernel(Distance distance, const double* values, const double* scale, double middle, std::size_t count,
                  double* totals) {
  static constexpr std::array kernels{add_lanes<Distance::kolmogorov_smirnov>, add_lanes<Distance::cramer_von_mises>,
                                      add_lanes<Distance::anderson_darling>};
  kernels[static_cast<std::size_t>(distance)](values, scale, middle, count, totals);
}

void walk_kernel(const double* steps, std::size_t stride, const WalkStep* order, std::size_t length, std::size_t count,
                 double* highest, double* lowest) {
  constexpr std::size_t together = 4;
  for (std::size_t at = 0; at < count; at += together * lanes) {
    std::array<Vector, together> height;
    height.fill(all(0));
    auto high = height;
    auto low = height;
    for (const WalkStep* step = order; step != order + length; ++step) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < together; ++i) {
        height[i] = height[i] + load(steps + step->row * stride + at + i * lanes);
        if (!step->counted) continue;
        high[i] = hn::Max(high[i], height[i]);
        low[i] = hn::Min(low[i], height[i]);
      }
    }
    for (std::size_t i = 0; i < together; ++i) {
      store(high[i], highest + at + i * lanes);
      store(low[i], lowest + at + i * lanes);
    }
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(sample_kernel);
HWY_EXPORT(order_kernel);
HWY_EXPORT(largest_kernel);
HWY_EXPORT(gaps_kernel);
HWY_EXPORT(replace_kernel);
HWY_EXPORT(walk_kernel);

double finish_distance(Distance distance, double total, std::size_t n) {
  if (distance == Distance::anderson_darling) return 2 * total;
  return total + 1 / ((distance == Distance::kolmogorov_smirnov ? 2 : 12) * static_cast<double>(n));
}

double sample_distance(Distance distance, const double* u, const double* v, std::size_t n) {
  return finish_distance(distance, HWY_DYNAMIC_DISPATCH(sample_kernel)(distance, u, v, n), n);
}

void add_order_statistic(Distance distance, const double* values, const double* scale, std::size_t i, std::size_t n,
                         std::size_t count, double* totals) {
  const double middle = (static_cast<double>(i) + 0.5) / static_cast<double>(n);
  HWY_DYNAMIC_DISPATCH(order_kernel)(distance, values, scale, middle, count, totals);
}

void largest_distance(double* rows, std::size_t stride, std::size_t n, std::size_t count, double* totals) {
  HWY_DYNAMIC_DISPATCH(largest_kernel)(rows, stride, n, count, totals);
}

void largest_distance_of_gaps(const double* rows, std::size_t n, double* totals) {
  HWY_DYNAMIC_DISPATCH(gaps_kernel)(rows, n, totals);
}

void replace_in_order(const double* values, std::size_t n, std::size_t place, double value, double* out) {
  HWY_DYNAMIC_DISPATCH(replace_kernel)(values, n, place, value, out);
}

void walk_extremes(const double* steps, std::size_t stride, const WalkStep* order, std::size_t length,
                   std::size_t count, double* highest, double* lowest) {
  HWY_DYNAMIC_DISPATCH(walk_kernel)(steps, stride, order, length, count, highest, lowest);
}

}  // namespace simbatch::simd
#endif
