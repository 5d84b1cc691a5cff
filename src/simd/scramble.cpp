#include "simd/scramble.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/scramble.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// Words, with their upper halves at hand for products.
struct Factor {
  Factor() = default;
  explicit Factor(WordVector words)
      : whole(words), swapped(hn::Or(hn::ShiftRight<32>(words), hn::ShiftLeft<32>(words))) {}

  WordVector whole;
  WordVector swapped;
};

/// Modulo 2^64.
HWY_INLINE WordVector times(WordVector x, const Factor& factor) {
#if HWY_TARGET == HWY_SCALAR
  return all_words(x.raw * factor.whole.raw);
#else
  const hn::Repartition<std::uint32_t, Unsigned> halves;
  const auto product = [&](WordVector a, WordVector b)
                           HWY_ATTR { return hn::MulEven(hn::BitCast(halves, a), hn::BitCast(halves, b)); };
  return product(x, factor.whole) +
         hn::ShiftLeft<32>(product(x, factor.swapped) + product(hn::ShiftRight<32>(x), factor.whole));
#endif
}

HWY_INLINE WordVector times(WordVector x, std::uint64_t factor) { return times(x, Factor(all_words(factor))); }

template <int bits>
HWY_INLINE WordVector rotated(WordVector x) {
  return hn::Or(hn::ShiftLeft<bits>(x), hn::ShiftRight<64 - bits>(x));
}

HWY_INLINE WordVector mixed_words(WordVector x) {
  x = times(hn::Xor(x, hn::ShiftRight<30>(x)), 0xBF58476D1CE4E5B9U);
  x = times(hn::Xor(x, hn::ShiftRight<27>(x)), 0x94D049BB133111EBU);
  return hn::Xor(x, hn::ShiftRight<31>(x));
}

HWY_INLINE WordVector reversed_words(WordVector x) {
#if HWY_TARGET == HWY_SCALAR
  return all_words(reversed(x.raw));
#else
  using Table = std::array<std::uint8_t, 16>;
  alignas(16) static constexpr Table nibbles{0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15};
  alignas(16) static constexpr Table order{7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8};
  const hn::Repartition<std::uint8_t, Unsigned> bytes;
  const auto turned = [&](WordVector part) HWY_ATTR {
    return hn::BitCast(Unsigned(),
                       hn::TableLookupBytes(hn::LoadDup128(bytes, nibbles.data()),
                                            hn::BitCast(bytes, hn::And(part, all_words(0x0F0F0F0F0F0F0F0FU)))));
  };
  const WordVector within_bytes = hn::Or(hn::ShiftLeft<4>(turned(x)), turned(hn::ShiftRight<4>(x)));
  return hn::BitCast(Unsigned(),
                     hn::TableLookupBytes(hn::BitCast(bytes, within_bytes), hn::LoadDup128(bytes, order.data())));
#endif
}

struct Keys {
  WordVector start;
  Factor second;
  Factor third;
  Factor last;
  WordVector middle;
};

void scramble_kernel(const std::uint64_t* digits, const std::uint64_t* seeds, std::size_t period, std::size_t count,
                     double* out) {
  // Each step is taken in four vectors before the next, which hides its latency.
  const auto in_turn = [](auto step) HWY_ATTR {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) step(i);
  };
  std::array<Keys, 4> keys;
  std::array<WordVector, 4> x;
  for (std::size_t first = 0; first < std::min(period, count); first += 4 * lanes) {
    in_turn([&](std::size_t i)
                HWY_ATTR { keys[i].start = mixed_words(hn::LoadU(Unsigned(), seeds + first + i * lanes)); });
    in_turn([&](std::size_t i) HWY_ATTR {
      const WordVector second = mixed_words(keys[i].start);
      const WordVector third = hn::Xor(rotated<32>(keys[i].start), rotated<17>(second));
      keys[i].second = Factor(hn::Or(second, all_words(1)));
      keys[i].middle = rotated<32>(second);
      keys[i].third = Factor(hn::Or(third, all_words(1)));
      keys[i].last = Factor(hn::ShiftLeft<1>(rotated<32>(third)));
    });
    for (std::size_t at = first; at < count; at += period) {
      // Each step changes a bit by the bits below it alone. The first addition makes every single point exactly
      // uniform.
      in_turn([&](std::size_t i) HWY_ATTR { x[i] = hn::LoadU(Unsigned(), digits + at + i * lanes) + keys[i].start; });
      in_turn([&](std::size_t i) HWY_ATTR { x[i] = hn::Xor(x[i], times(x[i], 0x9E3779B97F4A7C16U)); });
      in_turn([&](std::size_t i) HWY_ATTR { x[i] = times(x[i], keys[i].second) + keys[i].middle; });
      in_turn([&](std::size_t i) HWY_ATTR { x[i] = hn::Xor(x[i], times(x[i], 0xD1342543DE82EF96U)); });
      in_turn([&](std::size_t i) HWY_ATTR { x[i] = times(x[i], keys[i].third); });
      in_turn([&](std::size_t i) HWY_ATTR { x[i] = hn::Xor(x[i], times(x[i], keys[i].last)); });
      in_turn([&](std::size_t i) HWY_ATTR {
        const Vector from_one = hn::Or(hn::BitCast(Doubles(), hn::ShiftRight<12>(reversed_words(x[i]))), all(1));
        store(from_one - all(1 - 0x1p-53), out + at + i * lanes);
      });
    }
  }
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(scramble_kernel);

void scramble(const std::uint64_t* digits, const std::uint64_t* seeds, std::size_t period, std::size_t count,
              double* out) {
  HWY_DYNAMIC_DISPATCH(scramble_kernel)(digits, seeds, period, count, out);
}

}  // namespace simbatch::simd
#endif
