#include "random/far_laws.hpp"

#include <cmath>

#include "random/log_tails.hpp"

namespace simbatch {
namespace {

using FarFunction = double (*)(const Parameters&, double x);

/// The log of `plain`, or else what `beyond` says, if x is in the support.
double on_log_scale(double plain, FarFunction beyond, bool in_support, const Parameters& given, double x) {
  if (plain > 1e-280 || beyond == nullptr) return std::log(plain);
  const double value = in_support ? beyond(given, x) : NAN;
  return std::isnan(value) ? -HUGE_VAL : value;
}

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

/// The lower tail of Student's t at -|t| is half of this point's.
BetaPoint student_point(double df, double t) {
  const double log_t = std::log(std::abs(t));
  return {df / 2, 0.5, LogShare::from_odds(std::log(df) - 2 * log_t), -log_t};
}

}  // namespace

double Law::log_density(const Parameters& given, double x) const {
  const auto [lower, upper] = ends(given);
  return on_log_scale(density(given, x), far.density, x >= lower && x <= upper, given, x);
}

double Law::log_cdf(const Parameters& given, double x) const {
  return on_log_scale(cdf(given, x), far.cdf, x >= ends(given).first, given, x);
}

double Law::log_survival(const Parameters& given, double x) const {
  return on_log_scale(survival(given, x), far.survival, x < ends(given).second, given, x);
}

namespace far_laws {

FarLaw normal() {
  return by_point<[](const Parameters& given, double x) {
    return NormalPoint{(x - given[0]) / given[1], -std::log(given[1])};
  }>();
}

FarLaw lognormal() {
  return by_point<[](const Parameters& given, double x) {
    return NormalPoint{(std::log(x) - given[0]) / given[1], -std::log(given[1] * x)};
  }>();
}

FarLaw exponential() {
  return by_point<[](const Parameters& mean, double x) {
    return HazardPoint{x / mean[0], std::log(x) - std::log(mean[0]), -std::log(x)};
  }>();
}

FarLaw weibull() {
  return by_point<[](const Parameters& given, double x) {
    return HazardPoint{std::pow(x / given[1], given[0]), given[0] * std::log(x / given[1]), std::log(given[0] / x)};
  }>();
}

FarLaw pareto() {
  return by_point<[](const Parameters& given, double x) {
    const double z = given[0] * std::log(x / given[1]);
    return HazardPoint{z, std::log(z), std::log(given[0] / z) - std::log(x)};
  }>();
}

FarLaw gamma() {
  return by_point<[](const Parameters& given, double x) { return GammaPoint{given[0], x / given[1], -std::log(x)}; }>();
}

FarLaw chi_square() {
  return by_point<[](const Parameters& df, double x) { return GammaPoint{df[0] / 2, x / 2, -std::log(x)}; }>();
}

FarLaw beta() {
  return by_point<[](const Parameters& ab, double x) {
    return BetaPoint{ab[0], ab[1], LogShare::from(x), -std::log(x * (1 - x))};
  }>();
}

FarLaw f() {
  return by_point<[](const Parameters& df, double x) {
    return BetaPoint{df[0] / 2, df[1] / 2, LogShare::from_odds(std::log(df[0] / df[1]) + std::log(x)), -std::log(x)};
  }>();
}

FarLaw logistic() {
  return by_point<[](const Parameters& given, double x) {
    return BetaPoint{1, 1, LogShare::from_odds((x - given[0]) / given[1]), -std::log(given[1])};
  }>();
}

FarLaw student_t() {
  const auto tail = [](const Parameters& df, double t) { return student_point(df[0], t).cdf() - std::log(2); };
  return {[](const Parameters& df, double t) { return student_point(df[0], t).density(); }, tail, tail};
}

FarLaw binomial() {
  return {[](const Parameters& np, double k) {
            return log_gamma_kernel(k, np[0] * np[1]) + log_gamma_kernel(np[0] - k, np[0] * (1 - np[1])) -
                   log_gamma_kernel(np[0], np[0]);
          },
          [](const Parameters& np, double k) { return log_beta_below(np[0] - k, k + 1, LogShare::from(np[1]).rest()); },
          [](const Parameters& np, double k) { return log_beta_below(k + 1, np[0] - k, LogShare::from(np[1])); }};
}

FarLaw poisson() {
  return {[](const Parameters& mean, double k) { return log_gamma_kernel(k, mean[0]); },
          [](const Parameters& mean, double k) { return log_gamma_above(k + 1, mean[0]); },
          [](const Parameters& mean, double k) { return log_gamma_below(k + 1, mean[0]); }};
}

FarLaw geometric() {
  return {[](const Parameters& p, double k) { return std::log(p[0]) + (k - 1) * std::log1p(-p[0]); }, nullptr,
          [](const Parameters& p, double k) { return k * std::log1p(-p[0]); }};
}

FarLaw negative_binomial() {
  return {[](const Parameters& rp, double k) {
            return log_beta_kernel(rp[0], k + 1, LogShare::from(rp[1])) - std::log((rp[0] + k) * (1 - rp[1]));
          },
          [](const Parameters& rp, double k) { return log_beta_below(rp[0], k + 1, LogShare::from(rp[1])); },
          [](const Parameters& rp, double k) { return log_beta_below(k + 1, rp[0], LogShare::from(rp[1]).rest()); }};
}

}  // namespace far_laws
}  // namespace simbatch
