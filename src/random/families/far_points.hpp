#pragma once

#include <cmath>

#include "random/families.hpp"
#include "random/log_tails.hpp"

// Most far laws are those of a few standard distributions, at a point that depends on the parameters.
namespace simbatch::family_rows {

/// Where x falls in a standard distribution, with the log of that change's derivative.
struct NormalPoint {
  double z;
  double log_slope;

  [[nodiscard]] double density() const { return log_normal_density(z) + log_slope; }
  [[nodiscard]] double cdf() const { return log_normal_above(-z); }
  [[nodiscard]] double survival() const { return log_normal_above(z); }
};

/// Here `log_slope` is that of log z.
struct GammaPoint {
  double shape;
  double z;
  double log_slope;

  [[nodiscard]] double density() const { return log_gamma_kernel(shape, z) + std::log(shape) + log_slope; }
  [[nodiscard]] double cdf() const { return log_gamma_below(shape, z); }
  [[nodiscard]] double survival() const { return log_gamma_above(shape, z); }
};

/// Here `log_slope` is that of the log odds.
struct BetaPoint {
  double a;
  double b;
  LogShare share;
  double log_slope;

  [[nodiscard]] double density() const { return log_beta_kernel(a, b, share) + log_slope; }
  [[nodiscard]] double cdf() const { return log_beta_below(a, b, share); }
  [[nodiscard]] double survival() const { return log_beta_below(b, a, share.rest()); }
};

/// For a survival function exp(-z). Here `log_slope` is that of log z.
struct HazardPoint {
  double z;
  double log_z;
  double log_slope;

  [[nodiscard]] double density() const { return log_z - z + log_slope; }
  [[nodiscard]] double cdf() const { return log_z; }
  [[nodiscard]] double survival() const { return -z; }
};

template <auto point>
FarLaw by_point() {
  return {[](const Parameters& given, double x) { return point(given, x).density(); },
          [](const Parameters& given, double x) { return point(given, x).cdf(); },
          [](const Parameters& given, double x) { return point(given, x).survival(); }};
}

}  // namespace simbatch::family_rows
