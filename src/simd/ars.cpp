#include "simd/ars.hpp"

#include <hwy/base.h>

#include <bit>
#include <cstring>

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>
#elif defined(__aarch64__)
#include <sys/auxv.h>
#endif

// Highway has VAES only together with AVX-512, so these kernels are chosen apart from the others.
namespace simbatch::simd {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::size_t ars_rounds = 7;
/// What each round adds to the two halves of the key.
constexpr Block ars_key_steps{0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B};

namespace one_block {

using Words [[gnu::vector_size(16)]] = std::uint64_t;
using Reals [[gnu::vector_size(16)]] = double;

HWY_INLINE Words lower(Words a, Words b) { return Words{a[0], b[0]}; }
HWY_INLINE Words upper(Words a, Words b) { return Words{a[1], b[1]}; }

}  // namespace one_block

namespace portable {

using namespace one_block;

/// Times x in the field of AES.
constexpr std::uint8_t doubled(std::uint8_t byte) {
  return static_cast<std::uint8_t>(byte << 1U ^ (byte >= 0x80 ? 0x1B : 0));
}

/// For each byte, the column that MixColumns makes of its substitute in the first row. The second byte of that is the
/// substitute itself.
constexpr std::array<std::uint32_t, 256> mixed_columns = [] {
  // The powers of x + 1 are all the bytes but 0, which gives their inverses.
  std::array<std::uint8_t, 256> powers{1};
  for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = powers[i - 1] ^ doubled(powers[i - 1]);
  std::array<std::uint8_t, 256> inverses{};
  for (std::size_t i = 0; i < 255; ++i) inverses[powers[i]] = powers[255 - i];
  std::array<std::uint32_t, 256> columns{};
  for (std::size_t byte = 0; byte < columns.size(); ++byte) {
    std::uint8_t substitute = 0x63;
    for (int turn = 0; turn < 5; ++turn) substitute ^= std::rotl(inverses[byte], turn);
    columns[byte] = doubled(substitute) * 0x01000001U ^ substitute * 0x01010100U;
  }
  return columns;
}();

template <bool mixes>
Words substituted(Words state) {
  const auto bytes = std::bit_cast<std::array<std::uint8_t, 16>>(state);
  std::array<std::uint32_t, 4> columns{};
#pragma GCC unroll 16
  for (unsigned place = 0; place < 16; ++place) {
    // ShiftRows takes row r from r columns further on.
    const std::uint32_t mixed = mixed_columns[bytes[5 * place % 16]];
    columns[place / 4] ^= std::rotl(mixes ? mixed : mixed >> 8U & 0xFFU, static_cast<int>(8 * (place % 4)));
  }
  return std::bit_cast<Words>(columns);
}

HWY_INLINE Words start_round(Words state, Words key) { return state ^ key; }
HWY_INLINE Words middle_round(Words state, Words /*before*/, Words after) { return substituted<true>(state) ^ after; }
HWY_INLINE Words last_round(Words state, Words /*before*/, Words after) { return substituted<false>(state) ^ after; }

#include "simd/ars-inl.hpp"

}  // namespace portable

#if defined(__x86_64__)

HWY_PUSH_ATTRIBUTES("avx2,aes")
namespace aes_ni {

using namespace one_block;

HWY_INLINE Words start_round(Words state, Words key) { return state ^ key; }
HWY_INLINE Words middle_round(Words state, Words /*before*/, Words after) {
  return Words(_mm_aesenc_si128(__m128i(state), __m128i(after)));
}
HWY_INLINE Words last_round(Words state, Words /*before*/, Words after) {
  return Words(_mm_aesenclast_si128(__m128i(state), __m128i(after)));
}

#include "simd/ars-inl.hpp"  // NOLINT(readability-duplicate-include)

}  // namespace aes_ni
HWY_POP_ATTRIBUTES

HWY_PUSH_ATTRIBUTES("avx2,aes,vaes")
namespace vaes {

using Words [[gnu::vector_size(32)]] = std::uint64_t;
using Reals [[gnu::vector_size(32)]] = double;

HWY_INLINE Words lower(Words a, Words b) { return Words(_mm256_unpacklo_epi64(__m256i(a), __m256i(b))); }
HWY_INLINE Words upper(Words a, Words b) { return Words(_mm256_unpackhi_epi64(__m256i(a), __m256i(b))); }

HWY_INLINE Words start_round(Words state, Words key) { return state ^ key; }
HWY_INLINE Words middle_round(Words state, Words /*before*/, Words after) {
  return Words(_mm256_aesenc_epi128(__m256i(state), __m256i(after)));
}
HWY_INLINE Words last_round(Words state, Words /*before*/, Words after) {
  return Words(_mm256_aesenclast_epi128(__m256i(state), __m256i(after)));
}

#include "simd/ars-inl.hpp"  // NOLINT(readability-duplicate-include)

}  // namespace vaes
HWY_POP_ATTRIBUTES

#elif defined(__aarch64__)

namespace arm {

using namespace one_block;

// Compilers differ in whether their intrinsics can be had for single functions, and they all take assembly. A core
// runs these two instructions as one if they are adjacent.
HWY_INLINE Words start_round(Words state, Words /*key*/) { return state; }
HWY_INLINE Words middle_round(Words state, Words before, Words /*after*/) {
  asm(".arch_extension aes\n\taese %0.16b, %1.16b\n\taesmc %0.16b, %0.16b" : "+w"(state) : "w"(before));
  return state;
}
HWY_INLINE Words last_round(Words state, Words before, Words after) {
  asm(".arch_extension aes\n\taese %0.16b, %1.16b" : "+w"(state) : "w"(before));
  return state ^ after;
}

#include "simd/ars-inl.hpp"  // NOLINT(readability-duplicate-include)

}  // namespace arm

#endif

const CounterKernels* kernels_of([[maybe_unused]] AesUnit unit) {
#if defined(__x86_64__)
  if (unit == AesUnit::vaes) return &vaes::kernels;
  if (unit == AesUnit::aes_ni) return &aes_ni::kernels;
#elif defined(__aarch64__)
  if (unit == AesUnit::arm) return &arm::kernels;
#endif
  return &portable::kernels;
}

const CounterKernels*& chosen_kernels() {
  static const CounterKernels* chosen = kernels_of(available_aes_units().back());
  return chosen;
}

}  // namespace

std::vector<AesUnit> available_aes_units() {
  std::vector<AesUnit> units{AesUnit::portable};
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("aes")) return units;
  units.push_back(AesUnit::aes_ni);
  unsigned unused = 0;
  unsigned features = 0;
  if (__get_cpuid_count(7, 0, &unused, &unused, &features, &unused) != 0 && (features & bit_VAES) != 0)
    units.push_back(AesUnit::vaes);
#elif defined(__aarch64__)
  if ((getauxval(AT_HWCAP) & HWCAP_AES) != 0) units.push_back(AesUnit::arm);
#endif
  return units;
}

void use_aes_unit(AesUnit unit) { chosen_kernels() = kernels_of(unit); }

const CounterKernels& ars_kernels() { return *chosen_kernels(); }

}  // namespace simbatch::simd
