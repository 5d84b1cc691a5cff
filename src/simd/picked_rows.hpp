#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

// Work on rows of `lane_group` values, which a draw picks from a table.
namespace simbatch::simd {

struct PickedRows {
  const double* table = nullptr;
  std::span<const std::uint32_t> rows;
};

/// The copies are `stride` apart.
void copy_rows(PickedRows picked, double* out, std::size_t stride);

/// Where each lane's sums go, unless that is null. They are added in the order of the rows.
struct RowSums {
  double* total = nullptr;
  /// Of the gaps from the mean.
  double* squares = nullptr;
  /// Of the values, or of their gaps if `weighs_gaps`, with a weight for each row.
  double* products = nullptr;
  const double* weights = nullptr;
  bool weighs_gaps = false;
};
void sum_rows(PickedRows picked, const RowSums& sums);

/// out = first + floor(choices * half / 2^32) for the lower or the upper half of each word. Returns false if a half may
/// be among the few that make this uneven.
bool choose_by_halves(const std::uint64_t* words, bool upper, std::uint32_t first, std::uint32_t choices,
                      std::size_t count, std::uint32_t* out);

}  // namespace simbatch::simd
