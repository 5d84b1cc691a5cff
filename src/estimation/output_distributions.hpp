#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimation/reading.hpp"
#include "stats/weighted_quantiles.hpp"

namespace simbatch {

/// The fine bins of each output of a point, ascending. Unless the plan needs distributions, they are single values of
/// the first replications.
std::vector<std::vector<Bin>> bins_of(const ExperimentFrame& frame, const SparseSums& sums, std::size_t point,
                                      std::size_t outputs);

/// The same with the sums of their weights, for a point that has those and a plan that needs distributions.
std::vector<std::vector<WeightedBin>> weighted_bins_of(const SparseSums& sums, std::size_t point, std::size_t outputs);

/// The tables that show how outputs are distributed. `row` is that of an output in the results.
class DistributionTables {
 public:
  explicit DistributionTables(const Plan& plan) : plan_(plan) {}

  void add_histogram(std::size_t row, std::span<const Bin> fine);
  void add_raw(std::size_t row, const Window& values, const Window& log_weights);
  void move_into(Results& results);

 private:
  const Plan& plan_;
  Integers bin_rows_;
  std::vector<Bin> bins_;
  Integers raw_rows_;
  Integers replications_;
  std::vector<double> values_;
  std::vector<double> log_weights_;
  bool has_weights_ = false;
};

}  // namespace simbatch
