#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

// Order statistics within each lane. A lane's values stand in rows that are `stride` apart, and so do its results. One
// NaN makes all results of its lane NaN. `out` may be `values`.
namespace simbatch::simd {

void sort_rows(const double* values, std::size_t rows, std::size_t stride, std::size_t count, double* out);

/// Equal values `share` the mean of their ranks, or take them `in_order` of their rows.
enum class Ties { share, in_order };

/// Ranks count from 1. Here `out` must be apart from `values`.
void rank_rows(const double* values, std::size_t rows, std::size_t stride, std::size_t count, Ties ties, double* out);

/// Two rows whose values are put in order.
struct Exchange {
  std::uint16_t low;
  std::uint16_t high;
};

/// Finds some rows of what `sort_rows` would give, and leaves the others undefined.
class Selection {
 public:
  /// `ranks` count from 0 and rise.
  Selection(std::size_t rows, std::vector<std::uint32_t> ranks);

  [[nodiscard]] const std::vector<std::uint32_t>& ranks() const { return ranks_; }
  void select(const double* values, std::size_t stride, std::size_t count, double* out) const;

 private:
  /// Returns false if it meets zeros of both signs, whose order only the sort defines.
  bool select_by_partition(const double* values, std::size_t stride, std::size_t count, double* out) const;

  std::size_t rows_;
  std::vector<std::uint32_t> ranks_;
  /// For a short vector: those of the sort's exchanges that the ranks depend on.
  std::vector<Exchange> exchanges_;
};

}  // namespace simbatch::simd
