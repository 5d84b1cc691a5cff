#include "simd/swaps.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/swaps.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// Both are below 2^32.
HWY_INLINE WordVector times(WordVector x, WordVector y) {
#if HWY_TARGET == HWY_SCALAR
  return all_words(x.raw * y.raw);
#else
  const hn::Repartition<std::uint32_t, Unsigned> halves;
  return hn::MulEven(hn::BitCast(halves, x), hn::BitCast(halves, y));
#endif
}

HWY_INLINE WordVector swaps_of(WordVector bits, std::uint32_t places) {
  const hn::RebindToSigned<Unsigned> signed_words;
  const WordVector one = all_words(1);
  const WordVector first = hn::ShiftRight<31>(widening_product(hn::ShiftRight<33>(bits), places));
  const WordVector scale = hn::ShiftRight<8>(widening_product(hn::And(bits, all_words(0xFF)), std::bit_width(places)));
  const WordVector fraction = hn::And(hn::ShiftRight<8>(bits), all_words(0xFFFFFF));
  const WordVector step = hn::ShiftRight<24>(times(fraction, (all_words(2) << scale) - one)) + one;
  const WordVector down = hn::VecFromMask(Unsigned(), hn::TestBit(bits, all_words(std::uint64_t{1} << 32U)));
  // A place below 0 has a large low half.
  const WordVector second = hn::And(first + hn::Xor(step, down) - down, all_words(0xFFFFFFFF));
  const auto inside = hn::Lt(hn::BitCast(signed_words, second), hn::Set(signed_words, places));
  return hn::Or(first, hn::ShiftLeft<32>(hn::IfThenElse(hn::RebindMask(Unsigned(), inside), second, first)));
}

}  // namespace

void swaps_kernel(std::span<std::uint64_t> words, std::uint32_t places) {
  const auto turn = [&](std::uint64_t* at)
                        HWY_ATTR { hn::StoreU(swaps_of(hn::LoadU(Unsigned(), at), places), Unsigned(), at); };
  if (words.size() < lanes) {
    std::array<std::uint64_t, lanes> few{};
    std::ranges::copy(words, few.begin());
    turn(few.data());
    std::copy_n(few.begin(), words.size(), words.begin());
    return;
  }
  // The last vector may overlap the one before it, so it is read first.
  std::uint64_t* last = &words[words.size() - lanes];
  const WordVector last_swaps = swaps_of(hn::LoadU(Unsigned(), last), places);
  for (std::uint64_t* at = words.data(); at < last; at += lanes) turn(at);
  hn::StoreU(last_swaps, Unsigned(), last);
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(swaps_kernel);

void choose_swaps(std::span<std::uint64_t> words, std::uint32_t places) {
  HWY_DYNAMIC_DISPATCH(swaps_kernel)(words, places);
}

}  // namespace simbatch::simd
#endif
