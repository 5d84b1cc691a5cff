#pragma once

#include <cstddef>
#include <span>

namespace simbatch {

/// White's marginal standard error rule on the means of batches of five: the count of observations to leave out, within
/// the first half, that leaves the least squared error about the mean over the square of what is left.
std::size_t mser5(std::span<const double> series);

/// How long a series that starts low takes to forget its start, in observations.
struct Settling {
  /// Until it first reaches the median of its second half.
  std::size_t rise = 0;
  /// The length, a power of two, from which the means of neighbouring batches correlate by less than 0.2. Where
  /// correlations fall as exp(-t / T), that is 3.5 T to 7 T. It is the whole length if the series does not show it.
  std::size_t memory = 0;
};

Settling settling_of(std::span<const double> series);

}  // namespace simbatch
