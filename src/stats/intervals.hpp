#pragma once

#include <cstdint>

// These are meant for tables of results and stopping rules, not for sums: what they call is not noted in `MathUse`.
namespace simbatch {

struct Interval {
  double low = 0;
  double high = 0;
};

/// How many standard errors a two-sided interval reaches to each side.
double student_factor(double confidence, double degrees_of_freedom);

/// For a probability, from the successes in a fixed count of trials.
Interval clopper_pearson(std::uint64_t successes, std::uint64_t trials, double confidence);

/// For a probability, from the trials that it took to reach a fixed count of successes.
Interval inverse_binomial_interval(std::uint64_t successes, std::uint64_t trials, double confidence);

/// The counts of successes, ends included, that have at least this probability, with at most half the rest on each
/// side.
Interval binomial_range(double trials, double p, double confidence);

}  // namespace simbatch
