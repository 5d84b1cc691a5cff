// Shared by the kernels of tiles. Highway includes this once for each instruction set, hence the toggling guard.
#if defined(SIMBATCH_SIMD_TILE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SIMBATCH_SIMD_TILE_INL
#undef SIMBATCH_SIMD_TILE_INL
#else
#define SIMBATCH_SIMD_TILE_INL
#endif

#include <cstring>
#include <span>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {

static_assert(std::endian::native == std::endian::little, "the first 16-bit number of two is a word's low half");

using Signed = hn::ScalableTag<std::int32_t>;
using Packed = hn::ScalableTag<std::uint32_t>;
using SignedVector = hn::Vec<Signed>;
using PackedVector = hn::Vec<Packed>;

constexpr std::size_t words = hn::MaxLanes(Signed());

HWY_INLINE SignedVector load_signed(const std::int32_t* from) { return hn::LoadU(Signed(), from); }
HWY_INLINE void store_signed(SignedVector values, std::int32_t* to) { hn::StoreU(values, Signed(), to); }
HWY_INLINE PackedVector load_packed(const std::int32_t* from) { return hn::BitCast(Packed(), load_signed(from)); }
HWY_INLINE void store_packed(PackedVector values, std::int32_t* to) { store_signed(hn::BitCast(Signed(), values), to); }
HWY_INLINE PackedVector all_packed(std::uint32_t value) { return hn::Set(Packed(), value); }

/// 0 for a missing value.
HWY_INLINE Vector less_origin(const double* values, Vector origin) {
  const Vector difference = load(values) - origin;
  return hn::IfThenZeroElse(hn::IsNaN(difference), difference);
}

/// For sizes up to 2^51.
HWY_INLINE Vector nearest_whole(Vector x) { return (x + all(0x1.8p52)) - all(0x1.8p52); }

/// Words that each hold two neighbouring samples of one lane.
using PairWords = hn::CappedTag<std::int32_t, 8>;

HWY_INLINE hn::Vec<PairWords> load_pairs(const std::int16_t* from) {
#if HWY_TARGET == HWY_SCALAR
  std::int32_t word = 0;
  std::memcpy(&word, from, sizeof word);
  return hn::Set(PairWords(), word);
#else
  return hn::BitCast(PairWords(), hn::LoadU(hn::Repartition<std::int16_t, PairWords>(), from));
#endif
}

/// Adds the products of the low halves and of the high halves of two words.
template <class Words>
HWY_INLINE Words add_pair_products(Words a, Words b, Words sum) {
  const hn::DFromV<Words> tag;
#if HWY_TARGET == HWY_SCALAR
  const auto low = [](Words word) { return static_cast<std::int16_t>(word.raw); };
  return sum + hn::Set(tag, low(a) * low(b) + (a.raw >> 16) * (b.raw >> 16));
#elif HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  // From Highway's operation, GCC makes a loop that copies each running sum in each step.
  auto products = hn::Zero(tag).raw;
  __asm__("vpmaddwd %2, %1, %0" : "=v"(products) : "v"(a.raw), "v"(b.raw));
  __asm__("vpaddd %1, %0, %0" : "+v"(sum.raw) : "v"(products));
  return sum;
#else
  const hn::Repartition<std::int16_t, decltype(tag)> halves;
  // On NEON the products are in other lanes until they are rearranged, so `sum` must stay out of that.
  Words rest = hn::Zero(tag);
  const Words some =
      hn::ReorderWidenMulAccumulate(tag, hn::BitCast(halves, a), hn::BitCast(halves, b), hn::Zero(tag), rest);
  return sum + hn::RearrangeToOddPlusEven(some, rest);
#endif
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
