#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/state_fields.hpp"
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

/// The key of a window among the sparse sums. `part` is a stage, or for histograms a page.
constexpr std::uint64_t key_of(Kept kept, std::size_t point, std::size_t part = 0, std::size_t index = 0) {
  const auto kind = static_cast<std::uint64_t>(kept);
  return (kind >= 8 ? SparseSums::by_maximum : 0) | std::uint64_t{point} << 43U | (kind & 7U) << 40U |
         std::uint64_t{part} << 27U | index;
}
constexpr std::size_t point_of(std::uint64_t key) { return key >> 43U & 0xF'FFFFU; }
constexpr std::size_t part_of(std::uint64_t key) { return key >> 27U & 0x1FFFU; }
constexpr std::size_t index_of(std::uint64_t key) { return key & 0x7FF'FFFFU; }

/// The `Experiment::fingerprint` of the run that began the state.
constexpr SparseField<std::uint64_t> fingerprint_field{key_of(Kept::design, 0)};

/// The count of steps at which a stage ends: 16, 18, 20, 23, 26, 29, 32, 36 and so on, each at most 15% above the last.
/// At the end of each stage a stopping rule looks at the errors, and the convergence trace gets a row. A *step* is the
/// fewest replications that the technique takes at a time: one, or for example an antithetic pair.
std::uint64_t stage_end(std::size_t stage);
/// The stage that a run is in once it has done `steps` steps.
std::size_t stage_after(std::uint64_t steps);

/// Which sums are kept of one point.
///
/// A standard error needs independent observations, which are called *units*. Depending on the technique, a unit is a
/// replication, an antithetic pair, a sample of all strata or a Sobol scramble. The units' columns are the point's
/// series (see `Description::series`) and then the baseline's.
///
/// The results also say what variance plain Monte Carlo would have had. Where the units do not show that, the *plain*
/// moments are kept over single replications. Their first columns are the series, with the square root of the weight in
/// place of the weight. That root itself comes next, and then the magnitude of each weighted column.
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
  /// For Sobol points and strata: each column's least and greatest value in all stages, as `to_ordered` gives them.
  /// The bits of the least are inverted, so that both merge by the maximum.
  Window ranges;
};

/// The stages of a point that have sums, in order.
std::vector<std::size_t> stages_in(const SparseSums& sums, std::size_t point);

}  // namespace simbatch
