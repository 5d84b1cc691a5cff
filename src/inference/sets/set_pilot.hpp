#pragma once

#include "core/parallel.hpp"
#include "inference/battery.hpp"
#include "inference/sets/null.hpp"

// The *pilot* finds what is usual for each set's statistic under the null, before the run and apart from its draws.
namespace simbatch::sets {

/// A tail's *score* is the statistic, its negative or its size. Large scores are the extreme ones.
inline double score_for(Alternative side, double statistic) {
  return side == Alternative::two_sided ? std::abs(statistic) : side == Alternative::less ? -statistic : statistic;
}

/// Of the sizes of some statistics.
struct SizeSums {
  double count = 0;
  double sum = 0;
  double squares = 0;

  [[nodiscard]] double mean() const { return sum / count; }
  [[nodiscard]] double deviation() const { return std::sqrt(std::max(squares / count - mean() * mean(), 0.0)); }
};

/// Takes the scores of one tail to a scale on which equal values are about equally rare for all sets. It is 0 where the
/// pilot's highest twentieth starts, and 1 at the mean of that. A mean and a variance would not serve, since the tails
/// of small or correlated sets are much the shorter.
struct Standard {
  /// Enrichment scores crowd below 1, so they are spread out there first.
  bool is_bounded = false;
  double start = 0;
  double unit = 1;

  [[nodiscard]] double spread(double score) const {
    return is_bounded ? -std::sqrt(std::sqrt(std::max(1 - score, 10 * score_tolerance))) : score;
  }
  [[nodiscard]] double operator()(double score) const { return (spread(score) - start) / unit; }
};

struct PilotFindings {
  /// For each set, of its positive and of its negative statistics.
  std::vector<std::array<SizeSums, 2>> by_sign;
  /// For each tail.
  std::vector<Standard> standards;

  friend void fields(auto& archive, PilotFindings& findings) { archive(findings.by_sign, findings.standards); }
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
  /// Statistics within a set's tolerance of 0 have no sign.
  [[nodiscard]] PilotFindings run(const std::vector<IndexSpan>& sets, std::span<const double> tolerances,
                                  Alternative alternative, const ForRanges& for_ranges) const;

 private:
  /// The statistics of all sets, draw after draw.
  [[nodiscard]] std::vector<double> statistics_of(const std::vector<IndexSpan>& sets, Range numbers,
                                                  const ForRanges& for_ranges) const;

  const Null& null_;
  std::uint64_t draws_;
};

}  // namespace simbatch::sets
