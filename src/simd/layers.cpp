#include "simd/layers.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/layers.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

struct Widths {
  Vector own;
  Vector next;
};

#if HWY_TARGET == HWY_SCALAR
HWY_INLINE Widths widths_of(const double* widths, const std::uint64_t* words) {
  return {load(widths + Layers::layer_of(*words)), load(widths + Layers::layer_of(*words) + 1)};
}
#else
/// For every other word, the width of its layer beside that of the next. Plain loads are faster than a gather.
template <class Tag>
HWY_INLINE hn::Vec<Tag> width_pairs(Tag tag, const double* widths, const std::uint64_t* words) {
  constexpr std::size_t count = hn::MaxLanes(Tag());
  if constexpr (count == 2) {
    return hn::LoadU(tag, widths + Layers::layer_of(*words));
  } else {
    const hn::Half<Tag> half;
    return hn::Combine(tag, width_pairs(half, widths, words + count / 2), width_pairs(half, widths, words));
  }
}

HWY_INLINE Widths widths_of(const double* widths, const std::uint64_t* words) {
  const Vector even = width_pairs(Doubles(), widths, words);
  const Vector odd = width_pairs(Doubles(), widths, words + 1);
  return {hn::InterleaveLower(Doubles(), even, odd), hn::InterleaveUpper(Doubles(), even, odd)};
}
#endif

template <bool is_symmetric>
HWY_INLINE std::size_t pick_points(const double* widths, const std::uint64_t* words, double factor, double offset,
                                   std::size_t count, double* out, std::uint32_t* doubtful) {
  // The bits go under the exponent of 2 or of 1, and what is taken off leaves (-1, 1) or (0, 1) without rounding.
  const WordVector exponent = hn::BitCast(Unsigned(), all(is_symmetric ? 2 : 1));
  std::size_t found = 0;
  for (std::size_t group = 0; group < count; group += lane_group) {
    std::uint32_t outside = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < lane_group; i += lanes) {
      const std::uint64_t* own = words + group + i;
      const Widths width = widths_of(widths, own);
      const Vector cell = hn::BitCast(Doubles(), hn::Or(hn::ShiftRight<12>(hn::LoadU(Unsigned(), own)), exponent));
      const Vector point = (is_symmetric ? cell - all(3) + all(0x1p-52) : cell - all(1 - 0x1p-53)) * width.own;
      outside |= mask_bits(hn::Ge(is_symmetric ? hn::Abs(point) : point, width.next)) << i;
      store(fused(point, all(factor), all(offset)), out + group + i);
    }
    // A group seldom has two, so this branch is foreseen, as one on the first would not be.
    do {
      doubtful[found] = static_cast<std::uint32_t>(group) + std::countr_zero(outside);
      found += outside != 0 ? 1 : 0;
      outside &= outside - 1;
    } while (HWY_UNLIKELY(outside != 0));
  }
  return found;
}

}  // namespace

std::size_t layers_kernel(const Layers& layers, const std::uint64_t* words, double factor, double offset,
                          std::size_t count, double* out, std::uint32_t* doubtful) {
  return layers.is_symmetric ? pick_points<true>(layers.widths, words, factor, offset, count, out, doubtful)
                             : pick_points<false>(layers.widths, words, factor, offset, count, out, doubtful);
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(layers_kernel);

std::size_t pick_in_layers(const Layers& layers, const std::uint64_t* words, double factor, double offset,
                           std::size_t count, double* out, std::uint32_t* doubtful) {
  return HWY_DYNAMIC_DISPATCH(layers_kernel)(layers, words, factor, offset, count, out, doubtful);
}

}  // namespace simbatch::simd
#endif
