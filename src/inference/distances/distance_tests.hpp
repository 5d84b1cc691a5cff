#pragma once

#include "inference/battery.hpp"
#include "inference/distances/pair_statistics.hpp"
#include "inference/permutation/permutation_tests.hpp"

namespace simbatch::distances {

/// Permutation tests of the samples of a matrix of distances. A slot's `column` is its place. Slots of one group must
/// be alike in all weights.
class DistanceTests : public Battery {
 public:
  DistanceTests(std::unique_ptr<const PairStatistics> statistics, permutation::Design design,
                const permutation::Options& options, ResultTable further_columns);

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;
  [[nodiscard]] NullSample null_sample(std::size_t test, std::size_t draws) const override;
  [[nodiscard]] Walks walks(std::size_t tail) const override;

 private:
  class Sampler;

  [[nodiscard]] Alternative side_of(std::size_t tail) const { return direction_of_tail(shape_.alternative, tail); }

  std::unique_ptr<const PairStatistics> statistics_;
  permutation::Design design_;
  Stream stream_;
  /// For each tail, the least score that an arrangement may get if it ties with the data.
  std::vector<double> thresholds_;
};

/// Swaps of two samples or blocks, for the chance that the test's score on one side reaches `threshold`.
std::unique_ptr<Walk> make_pair_walk(const PairStatistics& statistics, const permutation::Design& design,
                                     std::size_t test, Alternative side, double threshold);

}  // namespace simbatch::distances
