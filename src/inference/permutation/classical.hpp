#pragma once

#include <span>

#include "inference/permutation/scoring.hpp"

namespace simbatch::permutation {

/// The mean and variance over all arrangements of the first effect's sum.
struct NullMoments {
  double mean = 0;
  double variance = 0;
};

NullMoments null_moments(const Design& design, const Scoring& scoring, std::span<const double> values,
                         bool with_variance = true);

/// The statistic as textbooks give it, with its large-sample p-value. `values` are in the order of the slots, in
/// multiples of `unit`, and may be shifted. They are ranks for a rank statistic, and residuals where there are
/// covariates.
Observation classical_test(const Design& design, const Scoring& scoring, std::span<const double> values, double unit,
                           Alternative alternative);

}  // namespace simbatch::permutation
