#pragma once

#include <span>

#include "simd/tile.hpp"

// From doubles to the whole numbers of a tile, a strip of features at a time. NaN is a missing value: it counts for
// nothing and becomes 0.
namespace simbatch::simd {

constexpr std::size_t strip_width = 8;

/// A value for each feature of a strip.
using StripRow = std::array<double, strip_width>;

/// The sizes of the values less their origin.
struct StripSizes {
  /// The sum of the absolute values.
  StripRow total;
  /// The greatest absolute sum of any subset of a chunk.
  StripRow chunk_sum;
  /// The greatest sum of squares of a chunk.
  StripRow chunk_squares;
};

StripSizes measure_strip(std::span<const StripRow> values, const StripRow& origins);

/// Sums over the samples, of the whole numbers and of the errors: value - origin - unit * whole number.
struct StripErrors {
  StripRow whole_sum;
  StripRow sum;
  StripRow absolute_sum;
  StripRow squares;
};

/// Writes (value - origin) / unit, rounded, to the lanes from `first_lane` on. It must be below 2^31 in size.
StripErrors round_strip(std::span<const StripRow> values, const StripRow& origins, const StripRow& units,
                        std::size_t first_lane, TileRow* rows);

}  // namespace simbatch::simd
