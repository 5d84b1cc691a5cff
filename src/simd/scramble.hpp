#pragma once

#include <cstddef>
#include <cstdint>

namespace simbatch::simd {

/// The finaliser of SplitMix64.
constexpr std::uint64_t mixed(std::uint64_t x) {
  x = (x ^ x >> 30U) * 0xBF58476D1CE4E5B9U;
  x = (x ^ x >> 27U) * 0x94D049BB133111EBU;
  return x ^ x >> 31U;
}

constexpr std::uint64_t reversed(std::uint64_t x) {
  x = (x & 0x5555555555555555U) << 1U | (x >> 1U & 0x5555555555555555U);
  x = (x & 0x3333333333333333U) << 2U | (x >> 2U & 0x3333333333333333U);
  return __builtin_bswap64((x & 0x0F0F0F0F0F0F0F0FU) << 4U | (x >> 4U & 0x0F0F0F0F0F0F0F0FU));
}

/// Owen's nested scramble by hashing, after Laine and Karras. `digits` have their first binary digit in the lowest bit,
/// and each becomes a uniform. Lane i is scrambled by `seeds[i % period]`, and `period` is whole groups of lanes.
void scramble(const std::uint64_t* digits, const std::uint64_t* seeds, std::size_t period, std::size_t count,
              double* out);

}  // namespace simbatch::simd
