#pragma once

#include <cstddef>
#include <vector>

#include "estimation/estimator.hpp"
#include "estimation/frame.hpp"

namespace simbatch {

/// One point's part of a state, added up stage by stage.
class Reading {
 public:
  Reading(const ExperimentFrame& frame, const SparseSums& sums, std::size_t point);

  /// Takes in the next stage, or returns false if there is none.
  bool advance();
  /// Takes in all that are left.
  Estimator finish();
  [[nodiscard]] Estimator so_far() const { return {description, layout_, total_, is_sequential_}; }

  /// That of the reference, without its findings, if the point has not begun.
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
