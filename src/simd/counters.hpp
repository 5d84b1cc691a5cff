#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace simbatch::simd {

/// A counter-based generator turns a key and a 128-bit counter into a block of two 64-bit words. The counter is
/// (index, draw), and a line is the counters that differ only in their index.
struct CounterLine {
  std::uint64_t key = 0;
  std::uint64_t draw = 0;
};

using Block = std::array<std::uint64_t, 2>;

/// What a generator offers. All but `block` read and write up to `padded(count)` values.
struct CounterKernels {
  Block (*block)(CounterLine line, std::uint64_t index);
  /// Counter `index + i` fills `out[2i]` and `out[2i + 1]`, until there are `count` values.
  void (*words)(CounterLine line, std::uint64_t index, std::size_t count, std::uint64_t* out);
  /// The same, with each word turned into a uniform.
  void (*uniforms)(CounterLine line, std::uint64_t index, std::size_t count, double* out);
  /// What those two would put at `places`, if they started from counter 0.
  void (*words_at)(CounterLine line, const std::uint64_t* places, std::size_t count, std::uint64_t* out);
  void (*uniforms_at)(CounterLine line, const std::uint64_t* places, std::size_t count, double* out);
  /// Counter `indices[i]` fills `first[i]` and `second[i]`.
  void (*word_pairs)(CounterLine line, const std::uint64_t* indices, std::size_t count, std::uint64_t* first,
                     std::uint64_t* second);
  void (*uniform_pairs)(CounterLine line, const std::uint64_t* indices, std::size_t count, double* first,
                        double* second);
};

/// The midpoint of one of 2^52 equal cells of (0, 1), so that neither end occurs and 1 - u is exact.
constexpr double to_uniform(std::uint64_t word) {
  // The word's upper bits make a number from 1 to 2. Unlike a conversion, this lets a loop be vectorised on any CPU.
  return std::bit_cast<double>(word >> 12U | 0x3FF0000000000000U) - (1 - 0x1p-53);
}

}  // namespace simbatch::simd
