#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simd/column.hpp"

// Linear maps of the vector that each lane holds in several rows. No row of a result may be one of the inputs.
namespace simbatch::simd {

struct RowsToMap {
  std::span<const double* const> from;
  std::span<double* const> to;
  /// Of lanes.
  std::size_t count = 0;
};

/// A matrix, laid out for `multiply`.
struct BlockedMatrix {
  static constexpr std::size_t block = 6;

  /// `entries` go row by row.
  BlockedMatrix(std::span<const double> entries, std::size_t rows);

  /// For each block of rows, its columns up to the last that is not all 0.
  std::vector<std::size_t> widths;
  std::vector<double> values;
};

/// Row i starts from `starts[i]`, or from 0 if there are none, and adds its products in order by fused multiply-adds.
void multiply(const BlockedMatrix& matrix, std::span<const Operand> starts, const RowsToMap& rows);

/// A point of a path, from a point on either side of it and one input. The points count from 1, and point 0 is 0.
struct Midpoint {
  std::uint32_t point;
  std::uint32_t left;
  std::uint32_t right;
  double of_left;
  double of_right;
  double of_input;
};

/// Input i serves midpoint i, and may be in the row of that point.
void fill_midpoints(std::span<const Midpoint> midpoints, const RowsToMap& rows);

}  // namespace simbatch::simd
