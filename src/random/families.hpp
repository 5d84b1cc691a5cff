#pragma once

#include <array>
#include <limits>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "random/stream.hpp"

namespace simbatch {

/// The values that a parameter may take.
struct Domain {
  double lowest;
  double highest;
  bool whole;
  /// Completes "must be ...".
  std::string_view description;

  [[nodiscard]] bool holds(double value) const;
  /// The first lane whose value is not in the domain, or `count`.
  [[nodiscard]] std::size_t first_violation(simd::Operand values, std::size_t count) const;
};

struct Parameter {
  /// The first is the usual one.
  std::vector<std::string_view> names;
  Domain domain;
  /// NaN if the parameter must be given.
  double fallback = std::numeric_limits<double>::quiet_NaN();
  /// The name under which its reciprocal may be given. Textbooks disagree on such parameters, so they must be named.
  std::string_view reciprocal;
};

constexpr std::size_t most_parameters = 3;
using Parameters = std::array<double, most_parameters>;
using ParameterLanes = std::array<simd::Operand, most_parameters>;

/// The logarithms of a `Law`'s functions, for x in the support where those are below 1e-280. They are null for a family
/// whose probabilities stay within the range of a double.
struct FarLaw {
  double (*density)(const Parameters&, double x) = nullptr;
  double (*cdf)(const Parameters&, double x) = nullptr;
  double (*survival)(const Parameters&, double x) = nullptr;
};

/// The scalar functions of a family. They take valid parameters and any x.
struct Law {
  /// P(X <= x)
  double (*cdf)(const Parameters&, double x);
  /// P(X > x), with full relative precision in the upper tail.
  double (*survival)(const Parameters&, double x);
  /// The least x with cdf(x) >= p.
  double (*quantile)(const Parameters&, double p);
  /// The least x with survival(x) <= q.
  double (*upper_quantile)(const Parameters&, double q);
  /// The probability of x, for a discrete family.
  double (*density)(const Parameters&, double x);
  double (*mean)(const Parameters&);
  /// Of the support.
  std::pair<double, double> (*ends)(const Parameters&);
  FarLaw far;

  // For a discrete family, x must be whole.
  [[nodiscard]] double log_density(const Parameters& given, double x) const;
  [[nodiscard]] double log_cdf(const Parameters& given, double x) const;
  [[nodiscard]] double log_survival(const Parameters& given, double x) const;
};

/// One row of the table of distributions.
struct Family {
  std::string_view name;
  std::string_view description;
  bool discrete;
  std::vector<Parameter> parameters;
  void (*sample)(const Draw&, const ParameterLanes&, double* out);
  Law law;
  /// Pairs of parameters of which the first may not exceed the second.
  std::vector<std::array<std::size_t, 2>> ordered;
  /// No order of the parameters is usual, so they must be named.
  bool needs_names = false;
};

std::span<const Family> families();
const Family* find_family(std::string_view name);

/// A family with constant parameters.
struct FixedDistribution {
  const Family* family = nullptr;
  Parameters parameters{};

  [[nodiscard]] double cdf(double x) const { return family->law.cdf(parameters, x); }
  [[nodiscard]] double survival(double x) const { return family->law.survival(parameters, x); }
  [[nodiscard]] double quantile(double p) const { return family->law.quantile(parameters, p); }
  [[nodiscard]] double upper_quantile(double q) const { return family->law.upper_quantile(parameters, q); }
  void sample(const Draw& draw, double* out) const;
};

}  // namespace simbatch
