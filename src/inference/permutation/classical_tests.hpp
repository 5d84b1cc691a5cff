#pragma once

#include "inference/permutation/scoring.hpp"
#include "inference/permutation/series.hpp"

namespace simbatch::permutation {

/// The mean and variance over all arrangements of the first effect's sum. The variance does not hold where blocks
/// move as wholes.
struct NullMoments {
  double mean = 0;
  double variance = 0;
};

NullMoments null_moments(const Design& design, const Scoring& scoring, const Series& values, bool with_variance = true);

/// As `observed_sum`. Weights need an entry for each slot.
double sum_of(const Sum& sum, const Series& values);

/// The statistic as textbooks give it, with its large-sample p-value. `values` are in the order of the slots, in
/// multiples of `unit`, and may be shifted. They are ranks for a rank statistic, and residuals where there are
/// covariates.
Observation classical_test(const Design& design, const Scoring& scoring, const Series& values, double unit,
                           Alternative alternative);

}  // namespace simbatch::permutation
