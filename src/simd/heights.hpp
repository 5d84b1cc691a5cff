#pragma once

#include "simd/picked_sums.hpp"

// The statistics of many features in one draw, in double precision. Features lie in the lanes, and a sum runs in the
// order of the samples, which fixes its rounding.
namespace simbatch::simd {

/// A strip holds this many features: their values for the first sample, then for the second, and so on.
constexpr std::size_t map_strip = 24;
/// The count of rows of weights is a multiple of this.
constexpr std::size_t map_rows = 4;

struct Strips {
  const double* values = nullptr;
  std::size_t count = 0;
  std::size_t samples = 0;
  /// Whether the squares of the values are summed.
  bool squared = false;
};

/// Each row of `weights` has one for each sample. Row r of `sums` gets a weighted sum for each feature of the strips.
void weigh_strips(const Strips& strips, std::span<const double> weights, double* sums);

/// How a height comes from an effect e and a sum of squares q.
struct HeightRule {
  enum class Shape {
    /// e itself.
    plain,
    /// e * sqrt(numerator / variance(e, q))
    root,
    /// numerator * e / variance(sqrt(e), q)
    ratio
  };

  Shape shape = Shape::plain;
  Studentised form;
  double least_variance = 0;
  /// No root or ratio is larger in size.
  double most = 0;
};

/// Reads and writes whole groups of lanes.
void find_heights(const HeightRule& rule, const double* effects, const double* squares, std::size_t count,
                  double* heights);

/// Lists the places at which the height's size may reach `least`, without a division, and returns their count. `count`
/// is a multiple of `lane_group`.
std::size_t list_high(const HeightRule& rule, double least, const double* effects, const double* squares,
                      std::size_t count, std::uint32_t* places);

}  // namespace simbatch::simd
