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

}  // namespace

std::size_t layers_kernel(const Layers& layers, const std::uint64_t* words, double factor, double offset,
                          std::size_t count, double* out, std::uint32_t* doubtful) {
  // The bits go under the exponent of 2 or of 1, and what is taken off leaves (-1, 1) or (0, 1) without rounding.
  const WordVector exponent = hn::BitCast(Unsigned(), all(layers.is_symmetric ? 2 : 1));
  const Vector half_cell = all(layers.is_symmetric ? 0x1p-52 : 0x1p-53);
  const Vector start = all(layers.is_symmetric ? 3 : 1);
  const double* widths = layers.widths;
  std::size_t found = 0;
  for (std::size_t at = 0; at < count; at += 2 * lanes) {
    std::array<Mask, 2> outside;
#pragma GCC unroll 2
    for (std::size_t i = 0; i < 2; ++i) {
      const std::uint64_t* own = words + at + i * lanes;
      const Widths width = widths_of(widths, own);
      const Vector cell = hn::BitCast(Doubles(), hn::Or(hn::ShiftRight<12>(hn::LoadU(Unsigned(), own)), exponent));
      const Vector point = (cell - start + half_cell) * width.own;
      outside[i] = hn::Ge(hn::Abs(point), width.next);
      store(fused(point, all(factor), all(offset)), out + at + i * lanes);
    }
    if (HWY_LIKELY(hn::AllFalse(Doubles(), hn::Or(outside[0], outside[1])))) continue;
    for (std::size_t i = 0; i < 2; ++i)
      found += list_lanes(outside[i], static_cast<std::uint32_t>(at + i * lanes), doubtful + found);
  }
  return found;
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
