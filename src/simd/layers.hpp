#pragma once

#include <cstddef>
#include <cstdint>

namespace simbatch::simd {

constexpr std::size_t layer_count = 1024;

/// The layers of a ziggurat, which have equal areas. The low bits of a word choose a layer, and its upper 52 bits a
/// point across it, so the two share no bit.
struct Layers {
  /// From the bottom up, and then 0. What lies within the width of the next layer is surely under the curve.
  const double* widths = nullptr;
  /// The layers reach as far to the left of 0 as to the right.
  bool is_symmetric = false;

  static std::size_t layer_of(std::uint64_t word) { return word % layer_count; }
  /// The midpoint of one of 2^52 equal cells of the layer.
  [[nodiscard]] double point_of(std::uint64_t word) const {
    const double u = (static_cast<double>(static_cast<std::int64_t>(word >> 12U)) + 0.5) * 0x1p-52;
    return (is_symmetric ? 2 * u - 1 : u) * widths[layer_of(word)];
  }
};

/// out = point * factor + offset for each word. Lists the lanes whose point is not surely under the curve, and returns
/// their count. Some of those may be in the padding.
std::size_t pick_in_layers(const Layers& layers, const std::uint64_t* words, double factor, double offset,
                           std::size_t count, double* out, std::uint32_t* doubtful);

}  // namespace simbatch::simd
