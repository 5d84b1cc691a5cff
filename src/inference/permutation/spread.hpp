#pragma once

#include <span>

namespace simbatch::permutation {

struct Spread {
  [[nodiscard]] double variance_of_mean() const { return squares / (count - 1) / count; }

  double count = 0;
  double sum = 0;
  /// Less the origin.
  double mean = 0;
  /// About the mean.
  double squares = 0;
};

/// With an origin near the values, a large offset costs the mean no digits.
inline Spread spread_of(std::span<const double> values, double origin = 0) {
  Spread spread{static_cast<double>(values.size())};
  // Taken from the first value, so that equal values have a spread of exactly 0.
  double offset = 0;
  for (const double value : values) {
    spread.sum += value;
    offset += value - values.front();
  }
  offset /= spread.count;
  for (const double value : values)
    spread.squares += (value - values.front() - offset) * (value - values.front() - offset);
  spread.mean = values.front() - origin + offset;
  return spread;
}

}  // namespace simbatch::permutation
