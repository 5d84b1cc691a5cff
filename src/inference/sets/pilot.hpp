#pragma once

#include "core/parallel.hpp"
#include "inference/battery.hpp"
#include "inference/sets/null.hpp"

// The *pilot* finds the usual size of each set's statistic under the null, before the run and apart from its draws.
namespace simbatch::sets {

/// Of the sizes of some statistics.
struct SizeSums {
  double count = 0;
  double sum = 0;
  double squares = 0;

  SizeSums& operator+=(const SizeSums& other);
  [[nodiscard]] double mean() const { return sum / count; }
  [[nodiscard]] double deviation() const;
};

/// Takes the scores of one tail to a scale that all sets share.
struct Standard {
  double centre = 0;
  double factor = 1;

  [[nodiscard]] double operator()(double score) const { return (score - centre) * factor; }
};

/// What the pilot has seen of one set. A statistic of 0 is neither positive nor negative.
struct PilotSums {
  SizeSums positive;
  SizeSums negative;

  /// By the mean and standard deviation of the statistics on that side.
  [[nodiscard]] Standard standard(Alternative side) const;
};

class Pilot {
 public:
  /// `null` must outlast this.
  Pilot(const Null& null, std::uint64_t draws);

  [[nodiscard]] std::uint64_t draws() const { return draws_; }
  /// Whether it takes every arrangement once.
  [[nodiscard]] bool is_exact() const { return draws_ == null_.facts().outcomes; }

  /// Makes the pilot's draws with these numbers. They go on beyond `draws`, unless the pilot is exact.
  void make(RankingMaker& maker, Range numbers, const Interrupt& interrupt, const RankingMaker::Visit& visit) const;
  /// Statistics within a set's tolerance of 0 count as 0.
  [[nodiscard]] std::vector<PilotSums> run(const std::vector<IndexSpan>& sets, std::span<const double> tolerances,
                                           const ForRanges& for_ranges) const;

 private:
  const Null& null_;
  std::uint64_t draws_;
};

}  // namespace simbatch::sets
