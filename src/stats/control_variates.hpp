#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/extended.hpp"

namespace simbatch {

/// The regression of an estimate on controls whose true mean is 0.
class ControlVariates {
 public:
  /// Why a control is not used.
  enum class Drop { constant, collinear, too_few_units };

  explicit ControlVariates(double units) : units_(units) {}

  /// Offers a control. `covariance` gives its covariance with one offered before, or with itself. A variance up to
  /// `noise` is taken for rounding.
  std::optional<Drop> offer(std::size_t control, Extended mean, Extended noise,
                            const std::function<Extended(std::size_t other)>& covariance);

  struct Fit {
    /// To subtract from the sample mean.
    Extended correction;
    /// Of the corrected mean, with the cost of having estimated the coefficients.
    Extended variance;
    double degrees_of_freedom;
  };
  /// For a response with this variance in one unit, and these covariances with the controls.
  [[nodiscard]] Fit fit(Extended variance, const std::function<Extended(std::size_t control)>& covariance) const;

 private:
  /// The covariances with the kept controls, as those with their uncorrelated, standardised parts.
  [[nodiscard]] std::vector<Extended> whiten(const std::function<Extended(std::size_t)>& covariance) const;

  double units_;
  std::vector<std::size_t> kept_;
  /// The rows of the Cholesky factor of their covariance matrix.
  std::vector<std::vector<Extended>> factor_;
  std::vector<Extended> whitened_means_;
};

}  // namespace simbatch
