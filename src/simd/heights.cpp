#include "simd/heights.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/heights.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

constexpr std::size_t strip_vectors = 3;
static_assert(map_strip % (strip_vectors * lanes) == 0);

/// For `map_rows` rows and `strip_vectors` vectors of features, whose sums all stay in registers.
template <bool squared>
HWY_INLINE void weigh_patch(const double* values, const double* weights, std::size_t samples, double* sums,
                            std::size_t stride) {
  std::array<Vector, map_rows * strip_vectors> sum;
#pragma GCC unroll 12
  for (Vector& one : sum) one = all(0);
  for (std::size_t sample = 0; sample < samples; ++sample, values += map_strip) {
    std::array<Vector, strip_vectors> value{load(values), load(values + lanes), load(values + 2 * lanes)};
    if constexpr (squared) value = {value[0] * value[0], value[1] * value[1], value[2] * value[2]};
#pragma GCC unroll 12
    for (std::size_t i = 0; i < sum.size(); ++i)
      sum[i] = fused(all(weights[i / strip_vectors * samples + sample]), value[i % strip_vectors], sum[i]);
  }
#pragma GCC unroll 12
  for (std::size_t i = 0; i < sum.size(); ++i)
    store(sum[i], sums + i / strip_vectors * stride + i % strip_vectors * lanes);
}

/// The height, or for a root its square, is the first over the second.
HWY_INLINE std::array<Vector, 2> height_fraction(const HeightRule& rule, Vector effect, Vector squares) {
  const Vector explained = rule.shape == HeightRule::Shape::root ? effect * effect : effect;
  const Vector rest = fused(all(rule.form.per_square), squares, all(rule.form.constant));
  return {all(rule.form.numerator) * explained, fused(all(rule.form.per_squared_sum), explained, rest)};
}

}  // namespace

void weigh_strips_kernel(const Strips strips, std::span<const double> weights, double* sums) {
  const std::size_t samples = strips.samples;
  const std::size_t stride = strips.count * map_strip;
  for (std::size_t first = 0; first < stride; first += strip_vectors * lanes) {
    const double* values = strips.values + first / map_strip * map_strip * samples + first % map_strip;
    for (std::size_t row = 0; row * samples < weights.size(); row += map_rows) {
      double* to = sums + row * stride + first;
      strips.squared ? weigh_patch<true>(values, &weights[row * samples], samples, to, stride)
                     : weigh_patch<false>(values, &weights[row * samples], samples, to, stride);
    }
  }
}

void find_heights_kernel(const HeightRule rule, const double* effects, const double* squares, std::size_t count,
                         double* heights) {
  for (std::size_t i = 0; i < count; i += lanes) {
    Vector height = load(effects + i);
    if (rule.shape != HeightRule::Shape::plain) {
      const auto [above, below] = height_fraction(rule, height, load(squares + i));
      const Vector ratio = above / hn::Max(below, all(rule.least_variance));
      const Vector size = hn::Min(rule.shape == HeightRule::Shape::root ? hn::Sqrt(ratio) : ratio, all(rule.most));
      height = hn::OrAnd(size, height, all(-0.0));
    }
    store(height, heights + i);
  }
}

std::size_t list_high_kernel(const HeightRule rule, double least, const double* effects, const double* squares,
                             std::size_t count, std::uint32_t* places) {
  const Vector bar = all((rule.shape == HeightRule::Shape::root ? least * least : least) * (1 - 1e-12));
  std::size_t found = 0;
  if (rule.shape == HeightRule::Shape::plain) {
    for (std::uint32_t i = 0; i < count; i += lanes)
      found += list_lanes(hn::Ge(hn::Abs(load(effects + i)), bar), i, places + found);
    return found;
  }
  for (std::uint32_t i = 0; i < count; i += lanes) {
    const auto [above, below] = height_fraction(rule, load(effects + i), load(squares + i));
    found += list_lanes(hn::Ge(above, bar * below), i, places + found);
  }
  return found;
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(weigh_strips_kernel);
HWY_EXPORT(find_heights_kernel);
HWY_EXPORT(list_high_kernel);

void weigh_strips(const Strips& strips, std::span<const double> weights, double* sums) {
  HWY_DYNAMIC_DISPATCH(weigh_strips_kernel)(strips, weights, sums);
}

void find_heights(const HeightRule& rule, const double* effects, const double* squares, std::size_t count,
                  double* heights) {
  HWY_DYNAMIC_DISPATCH(find_heights_kernel)(rule, effects, squares, count, heights);
}

std::size_t list_high(const HeightRule& rule, double least, const double* effects, const double* squares,
                      std::size_t count, std::uint32_t* places) {
  return HWY_DYNAMIC_DISPATCH(list_high_kernel)(rule, least, effects, squares, count, places);
}

}  // namespace simbatch::simd
#endif
