#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "estimation/description.hpp"
#include "stats/moments.hpp"

namespace simbatch {

/// What a window of the state holds. The numbers are part of the file format.
enum class Kept : std::uint64_t {
  unit_moments = 0,
  plain_moments = 1,
  scramble_sums = 2,
  histogram_counts = 3,
  /// The index is the output times `BinWeights::classes`, plus the class.
  histogram_weights = 4,
  // The rest merge by the maximum.
  histogram_extremes = 8,
  description = 9,
  raw_values = 10,
  design = 11,
  ranges = 12,
};

/// `part` is a stage, or for histograms a page.
constexpr std::uint64_t key_of(Kept kept, std::size_t point, std::size_t part = 0, std::size_t index = 0) {
  const auto kind = static_cast<std::uint64_t>(kept);
  return (kind >= 8 ? SparseSums::by_maximum : 0) | std::uint64_t{point} << 43U | (kind & 7U) << 40U |
         std::uint64_t{part} << 27U | index;
}
constexpr std::size_t point_of(std::uint64_t key) { return key >> 43U & 0xF'FFFFU; }
constexpr std::size_t part_of(std::uint64_t key) { return key >> 27U & 0x1FFFU; }
constexpr std::size_t index_of(std::uint64_t key) { return key & 0x7FF'FFFFU; }

/// Stages are the stretches between the counts at which a stopping rule looks and the trace has a point. They end
/// after 16, 18, 20, 23, 26, 29, 32, 36... steps, so each adds at most 15% to those before.
std::uint64_t stage_end(std::size_t stage);
/// The stage of the step that follows `steps` others.
std::size_t stage_after(std::uint64_t steps);

/// Which sums are kept of one point.
///
/// Errors come from the *units*, which are independent: replications, antithetic pairs, samples of strata or Sobol
/// scrambles. Their columns are the point's series and then the baseline's.
///
/// The *plain* moments are over single replications, where those differ from the units. They give the variance that
/// plain Monte Carlo would have. Their columns are the series, but with the root of the weight in place of the weight;
/// then that root; then each weighted column's magnitude.
struct SumLayout {
  SumLayout(const Description& own, const PointSet& points, const Description* baseline);

  /// For Sobol points, a unit is not whole until the run ends, so each of these has a running sum of every column.
  std::size_t scrambles = 0;
  MomentShape units;
  std::optional<MomentShape> plain;
  std::size_t root_of_weight = 0;
  std::size_t magnitudes = 0;
  /// For each output, the baseline's of the same name, with its columns as the units have them.
  std::vector<std::optional<Output>> counterparts;
  std::vector<Ladder> baseline_ladders;
  /// Columns of the units.
  std::vector<std::size_t> controls;
  std::vector<std::size_t> baseline_controls;
};

/// The windows of a point, for one stage or added up over several.
struct PointSums {
  explicit PointSums(const SumLayout& layout);
  /// Returns whether the stage has any.
  bool add(const SparseSums& from, std::size_t point, std::size_t stage);
  /// Leaves these empty.
  void move_into(SparseSums& into, std::size_t point, std::size_t stage);

  std::vector<Window> units;
  std::vector<Window> plain;
  std::vector<Window> scrambles;
  /// For Sobol points and strata: the least value, complemented, and the greatest of each column in all stages, as
  /// ordered words.
  Window ranges;
};

/// The stages of a point that have sums, in order.
std::vector<std::size_t> stages_in(const SparseSums& sums, std::size_t point);

}  // namespace simbatch
