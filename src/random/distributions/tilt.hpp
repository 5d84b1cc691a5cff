#pragma once

#include <vector>

#include "random/distributions/distribution.hpp"

namespace simbatch {

/// The distribution with the density exp(theta x) f(x) / M(theta). Families that tilting leaves closed may have varying
/// parameters; any other distribution must be constant, and is tabulated.
class Tilt {
 public:
  /// Throws a `RandomFault` if M(theta) is infinite. `inverts`: it is to be sampled by inversion.
  Tilt(const SharedDistribution& base, double theta, bool inverts);

  /// Draws, and gives the logs of the base's density over this one's.
  void sample(const Draw& draw, Varying varying, double* out, double* log_weights) const;
  /// For a constant base: of `count` variates with this sum.
  [[nodiscard]] double log_weight(double sum, double count) const {
    return count * constant_.offset - theta_ * (sum - count * constant_.centre);
  }

 private:
  void tabulate(const SharedDistribution& base);

  double theta_;
  SharedDistribution tilted_;
  TiltChange constant_;
  /// The family is null unless the parameters vary.
  FamilyCall call_;
  std::size_t varying_count_ = 0;
};

/// Finds the tilts of a constant distribution that move its mean to where it is wanted.
class TiltFinder {
 public:
  explicit TiltFinder(const SharedDistribution& base);

  /// Whether its tilts are sure to exist to both sides: it is of a closed family, or bounded.
  static bool suits(const Distribution& base);

  [[nodiscard]] double theta_for_mean(double mean) const;
  /// For a mean that many standard deviations away, or on the way to the end of the support if that is nearer.
  [[nodiscard]] double theta_for_shift(double deviations) const;

 private:
  [[nodiscard]] double mean_at(double theta) const;

  SharedDistribution base_;
  /// Quantiles far into both tails, with the probability that each stands for.
  std::vector<double> values_;
  std::vector<double> weights_;
  double mean_ = 0;
  double sd_ = 0;
};

}  // namespace simbatch
