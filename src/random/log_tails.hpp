#pragma once

// Logarithms of probabilities that a double cannot hold. The tails are continued fractions, which take a few dozen
// steps far from the bulk, and give NaN where they do not settle.
namespace simbatch {

/// A number from 0 to 1 with its complement, as logarithms.
struct LogShare {
  double of;
  double of_rest;

  static LogShare from(double share);
  /// From the log of the share over its complement.
  static LogShare from_odds(double log_odds);
  [[nodiscard]] LogShare rest() const { return {of_rest, of}; }
};

/// log(exp(a) - exp(b)), or minus infinity unless a is the greater.
double log_difference(double a, double b);

double log_normal_density(double z);
/// P(Z > z) over the density at z, for z of 10 and more.
double mills_ratio(double z);
double log_normal_above(double z);

/// log(z^a exp(-z) / a!), for any a that is not negative.
double log_gamma_kernel(double a, double z);
/// The tails of a gamma distribution of shape a and scale 1.
double log_gamma_below(double a, double z);
double log_gamma_above(double a, double z);

/// log(x^a (1 - x)^b / B(a, b))
double log_beta_kernel(double a, double b, LogShare x);
/// The lower tail of a beta distribution. The upper is that of beta(b, a) at the rest of x.
double log_beta_below(double a, double b, LogShare x);

}  // namespace simbatch
