#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "simd/counters.hpp"

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Each 64-bit word has its low half first.
namespace simbatch::simd {

constexpr std::size_t philox_rounds = 10;
constexpr std::array<std::uint32_t, 2> philox_factors{0xD2511F53, 0xCD9E8D57};
/// What each round adds to the two halves of the key.
constexpr std::array<std::uint32_t, 2> philox_key_steps{0x9E3779B9, 0xBB67AE85};

/// The output of one counter.
constexpr Block philox_block(CounterLine line, std::uint64_t index) {
  const auto half = [](std::uint64_t word) { return static_cast<std::uint32_t>(word); };
  std::array x{half(index), half(index >> 32U), half(line.draw), half(line.draw >> 32U)};
#pragma GCC unroll 10
  for (std::size_t round = 0; round < philox_rounds; ++round) {
    const std::uint64_t low = std::uint64_t{x[0]} * philox_factors[0];
    const std::uint64_t high = std::uint64_t{x[2]} * philox_factors[1];
    x = {half(high >> 32U) ^ x[1] ^ half(line.key + round * philox_key_steps[0]), half(high),
         half(low >> 32U) ^ x[3] ^ half((line.key >> 32U) + round * philox_key_steps[1]), half(low)};
  }
  return {x[0] | std::uint64_t{x[1]} << 32U, x[2] | std::uint64_t{x[3]} << 32U};
}

extern const CounterKernels philox_kernels;

}  // namespace simbatch::simd
