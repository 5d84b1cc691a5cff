#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "stats/histogram.hpp"

namespace simbatch::bootstrap {

/// The statistics or the pivots of some resamples, without those that are NaN. Ranks are whole, and count from 1.
class Ordered {
 public:
  struct Summary {
    double bias = 0;
    double std_error = 0;
    /// Of those below the estimate and above it.
    std::array<double, 2> shares{};
  };

  virtual ~Ordered() = default;
  [[nodiscard]] virtual double count() const = 0;
  /// A value within `ties` of the estimate is neither below nor above it.
  [[nodiscard]] virtual Summary summary(double estimate, double ties) const = 0;
  /// Says which ranks will be asked for next.
  virtual void focus(double /*first*/, double /*last*/) {}
  virtual double at(double rank) = 0;
  /// About how far `at` may be from the true value of this rank.
  [[nodiscard]] virtual double blur(double /*rank*/) const { return 0; }
};

std::unique_ptr<Ordered> ordered_bins(std::vector<Bin> ascending);
/// It is exact. The values must be padded like a column, and outlive it.
std::unique_ptr<Ordered> ordered_values(std::span<const double> values);

/// Interpolates, and is infinite wherever an infinite end has a share.
double between(double low, double high, double share);

}  // namespace simbatch::bootstrap
