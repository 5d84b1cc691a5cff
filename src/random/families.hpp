#pragma once

#include <array>
#include <functional>
#include <limits>
#include <optional>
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
  /// They hold at any x, so the plain functions need not be tried first.
  bool hold_everywhere = false;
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

using FamilySampler = void (*)(const Draw&, const ParameterLanes&, double* out);

/// How to sample as a monotone function of one uniform. Without any of these, the law's quantiles serve.
struct Inversion {
  /// The family's sampler is such a function, for a draw that lies in a point set.
  bool is_the_sampler = false;
  FamilySampler sample = nullptr;
  /// The parameter that only scales the variate, so that one table of quantiles serves all its values.
  std::optional<std::size_t> scale;
};

/// What a tilt by theta does to a distribution: the log weight of x is offset - theta (x - centre). Where there is no
/// such tilt, `parameter` or `offset` is not finite.
struct TiltChange {
  /// The new value of the parameter that changes.
  double parameter = 0;
  double offset = 0;
  double centre = 0;
  /// The tilted variate is this times one of the family.
  double factor = 1;
};

struct OwnTilt {
  TiltChange change;
  /// Empty if the tilt is too weak to change anything.
  std::function<void(const Draw&, double* out)> sample;
};

struct FixedDistribution;

/// Without any of these, the tilt of a constant distribution is tabulated.
struct Tilting {
  /// For a family that tilting leaves closed, and whose parameters may therefore vary.
  TiltChange (*rule)(const Parameters&, double theta) = nullptr;
  /// The one that the rule changes.
  std::size_t parameter = 0;
  /// For constant parameters: the same distribution in a family that has a rule.
  FixedDistribution (*same_as)(const Parameters&) = nullptr;
  /// For constant parameters: a tilt that leaves the family. `inverts`: it is to be sampled by inversion.
  OwnTilt (*own)(const Parameters&, double theta, bool inverts) = nullptr;
};

/// A truth for each parameter.
using Fitted = std::array<bool, most_parameters>;

struct Fitting {
  /// Replaces the `fitted` parameters by their estimates from a sample in any order.
  void (*fit)(std::span<const double> sample, const Fitted& fitted, Parameters&) = nullptr;
  /// Those that can be fitted.
  Fitted parameters{};
  /// The least and greatest values that can occur for some choice of those.
  std::pair<double, double> (*range)(const Parameters&) = nullptr;
};

/// The sum of independent copies, where that is of a family too.
struct SumOfCopies {
  /// It is of the same family, with its first parameters multiplied by these.
  std::vector<double> (*factors)(double copies) = nullptr;
  /// It is of this family, whose parameters are the count of copies and then the only one of each copy.
  std::string_view counted_by;
};

/// An exact but slow algorithm, for teaching and comparison.
struct TextbookMethod {
  std::string_view name;
  double (*sample)(const Parameters&, LaneUniforms&);
};

/// One row of the table of distributions: all that is known of a family. What follows `law` may be left out.
struct Family {
  std::string_view name;
  std::string_view description;
  bool discrete = false;
  std::vector<Parameter> parameters;
  /// Pairs of parameters of which the first may not exceed the second.
  std::vector<std::array<std::size_t, 2>> ordered;
  /// No order of the parameters is usual, so they must be named.
  bool needs_names = false;
  FamilySampler sample;
  Law law;

  Inversion inversion;
  /// The quantiles at the probabilities of standard normal variates. `out` may be `z`.
  void (*from_normal)(const ParameterLanes&, const double* z, std::size_t count, double* out) = nullptr;
  /// Returns false, with nothing done, for parameters that it does not serve.
  bool (*log_densities)(const ParameterLanes&, const double* x, std::size_t count, double* out) = nullptr;
  /// The log of the smaller tail where that is below the least double, or NaN. Anderson-Darling weighs outliers by it.
  double (*log_outer_tail)(const Parameters&, double x) = nullptr;
  Tilting tilting;
  Fitting fitting;
  SumOfCopies sums;
  std::vector<TextbookMethod> methods;

  bool is_memoryless = false;
  /// Its values are 0 and 1, which a model's author may take for truths.
  bool is_like_a_truth = false;
  /// A sentence for someone who meant a function of the same name.
  std::string_view namesake;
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
