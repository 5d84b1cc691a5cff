#pragma once

// Tails of distributions with huge parameters, where series take minutes and lose their digits. Lugannani and Rice's
// formula takes constant time there, and is good to about 1e-12.
namespace simbatch {

/// From here on, a shape or a variance is huge.
constexpr double huge_shape = 1e9;

/// The log of the upper tail, from the signed root `w` of the deviance and the standardised tilt `u`.
double log_saddlepoint_tail(double w, double u, double skewness);

/// The upper tail for a `side` of 1, and the lower for -1, of gamma(a) with scale 1 and of beta(a, b).
double huge_gamma_tail(double a, double z, double side);
double huge_beta_tail(double a, double b, double x, double side);

}  // namespace simbatch
