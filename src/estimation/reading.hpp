#pragma once

#include <cstddef>
#include <vector>

#include "estimation/estimator.hpp"
#include "estimation/frame.hpp"

namespace simbatch {

/// Turns the saved sums of one point of a sweep into an `Estimator`.
///
/// The state keeps separate sums for each *stage*, which is a run of consecutive replications (see `stage_end`). A
/// reading starts with none and adds them in order. Call `finish` for the estimates from all replications, or `advance`
/// and `so_far` in turn to see how the estimates converged. The sums must outlive the reading, and the reading must
/// outlive its estimators.
class Reading {
 public:
  Reading(const ExperimentFrame& frame, const SparseSums& sums, std::size_t point);

  /// Adds the sums of the next stage, or returns false if there is none.
  bool advance();
  /// Adds all the stages that are left.
  Estimator finish();
  /// The estimates from the stages that have been added.
  [[nodiscard]] Estimator so_far() const { return {description, layout_, total_, is_sequential_}; }

  /// What the point's blocks recorded. If none has run yet, the outputs of the reference point (the baseline, or else
  /// the first) stand in, so that the results still have a row for each.
  Description description;

 private:
  const SparseSums& sums_;
  std::size_t point_;
  bool is_sequential_;
  SumLayout layout_;
  PointSums total_;
  std::vector<std::size_t> stages_;
  std::size_t taken_ = 0;
};

}  // namespace simbatch
