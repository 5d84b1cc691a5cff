#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "estimation/chunk.hpp"
#include "estimation/sum_layout.hpp"
#include "stats/weighted_quantiles.hpp"

namespace simbatch {

/// What is kept of the replications besides their total.
struct Keeping {
  /// Sums for each stage apart, for the trace.
  bool stages = false;
  /// The values of this many first replications.
  std::uint64_t raw = 0;
};

/// Adds up the chunks of one point.
class Collector {
 public:
  /// `baseline` is null if there is none, or if it is this point.
  Collector(const Point& point, const Point* baseline, Keeping keeping);
  Collector(const Collector&) = delete;
  Collector& operator=(const Collector&) = delete;
  ~Collector() = default;

  /// Both chunks hold the same replications. Part of the outcome stays here until `finish`.
  void add(Chunk& own, const Chunk* baseline, SparseSums& outcome);
  void finish(SparseSums& outcome);

 private:
  bool add_moments(const Chunk& own, std::size_t begin, std::size_t count);
  bool add_to_scrambles(std::size_t begin, std::size_t count);
  void widen_ranges(const Chunk& own);
  void keep_raw(Chunk& own, SparseSums& outcome) const;

  const Point& point_;
  Keeping keeping_;
  SumLayout layout_;
  MomentAdder unit_adder_;
  std::optional<MomentAdder> plain_adder_;
  Chunk::Columns units_;
  std::size_t stage_ = 0;
  PointSums sums_;
  std::vector<double> by_member_;
  std::vector<FineHistogram> histograms_;
  /// For each histogram, if the replications have weights.
  std::vector<BinWeights> weights_;
};

}  // namespace simbatch
