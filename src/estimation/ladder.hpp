#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "stats/intervals.hpp"

// The quantile of values that come many to a replication, such as its customers' waits. Values of one replication
// depend on each other. So the model counts them up to each of some thresholds, the shares are estimated as ratios over
// independent replications, and the quantile is read off between them (Woodruff 1952).
namespace simbatch {

struct PilotValue {
  double value = 0;
  std::uint32_t replication = 0;

  auto operator<=>(const PilotValue&) const = default;
};

/// The thresholds, or *rungs*, for one quantile of values that are not negative. Any rungs give a valid interval, and
/// good ones a narrow interval.
struct Ladder {
  static constexpr std::size_t size = 64;
  /// The rung at the pilot's own quantile, or the first above it.
  std::size_t centre = 0;
  double probability = 0;
  /// Rising, from 0.
  std::vector<double> rungs;
  /// Each has a bit for each rung, about the gap from the rung before. In `rough`, the bit says that the distribution
  /// is not known to be smooth there. In `atoms`, it says that the two rungs closely enclose a point mass.
  std::uint64_t rough = 0;
  std::uint64_t atoms = 0;

  /// The pilot's values are sorted.
  static Ladder around(double probability, const std::vector<PilotValue>& pilot);

  struct Reading {
    double value = 0;
    /// As far as the value may be off because of the distance between the rungs.
    Interval bounds;
    /// The rung at or above it, which is `size` if there is none, and the value's place from 0 to 1 on the way there.
    std::size_t rung = 0;
    double way = 1;
  };
  /// Where the shares of values up to the rungs reach `p`.
  [[nodiscard]] Reading read(std::span<const double> shares, double p) const;
};

}  // namespace simbatch
