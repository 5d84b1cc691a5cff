#pragma once

#include <span>

#include "random/families.hpp"

namespace simbatch {

/// A distribution under test, some of whose parameters may be left to the data.
struct NullModel {
  FixedDistribution distribution;
  Fitted fitted{};

  [[nodiscard]] int fitted_count() const { return (fitted[0] ? 1 : 0) + (fitted[1] ? 1 : 0) + (fitted[2] ? 1 : 0); }

  /// By maximum likelihood, except that a normal's standard deviation has the divisor n - 1 where the mean is fitted
  /// too, as in Lilliefors's test. The sample must lie in the family's support.
  [[nodiscard]] FixedDistribution fit(std::span<const double> sample) const;

  /// Whether an ascending sample has enough values, and enough spread, for the fitted parameters.
  [[nodiscard]] bool can_test(std::span<const double> sample) const;

  /// Whether a value can occur for some choice of the fitted parameters.
  [[nodiscard]] bool allows(double value) const;
};

}  // namespace simbatch
