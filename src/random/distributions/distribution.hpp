#pragma once

#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "random/families.hpp"

namespace simbatch {

/// The parameters that differ from lane to lane, for a distribution and all that it is built from.
using Varying = std::span<const simd::Operand>;

/// A parameter: a constant, or one of the varying ones.
struct Given {
  static constexpr std::size_t fixed = SIZE_MAX;

  double constant = 0;
  std::size_t index = fixed;

  [[nodiscard]] bool is_constant() const { return index == fixed; }
  [[nodiscard]] simd::Operand in(Varying varying) const {
    return is_constant() ? simd::Operand::all(constant) : varying[index];
  }
};

/// The parameters in one lane. A constant distribution takes an empty one.
struct Lane {
  Varying varying;
  std::size_t lane = 0;

  double operator[](Given given) const { return given.in(varying)[lane]; }
};

/// Thrown by a scalar function that finds its lane's parameters unusable. The caller knows the replication.
struct LaneFault {
  std::size_t lane;
  std::string message;
};

/// Part of the line, with or without each of its ends.
struct Segment {
  double from = -HUGE_VAL;
  double to = HUGE_VAL;
  bool with_from = true;
  bool with_to = true;

  static Segment point(double x) { return {x, x}; }
  [[nodiscard]] bool is_empty() const { return !(from < to || (from == to && with_from && with_to)); }
};

class Distribution;
struct FamilyCall;
using SharedDistribution = std::shared_ptr<const Distribution>;

/// The distribution of one number. Constructors throw a `RandomFault` for constant parameters that are invalid.
class Distribution {
 public:
  virtual ~Distribution() = default;

  /// All its probability is on separate points, so `density` gives probabilities.
  [[nodiscard]] bool is_discrete() const { return discrete_; }
  [[nodiscard]] bool is_constant() const { return constant_; }

  /// Throws a `RandomFault` for the first lane whose parameters are invalid. The rest may be called only after it.
  virtual void check(Varying /*varying*/, const Lanes& /*lanes*/) const {}
  /// The draw must have an `Effort`. The default is inversion.
  virtual void sample(const Draw& draw, Varying varying, double* out) const;
  /// Whether `sample` may be given several draws as one. See `Draw::row_width`.
  [[nodiscard]] virtual bool takes_rows() const { return false; }

  // As in `Law`, except that a point of positive probability has that as its `density` also in a mixed distribution.
  [[nodiscard]] virtual double cdf(Lane at, double x) const = 0;
  [[nodiscard]] virtual double survival(Lane at, double x) const { return 1 - cdf(at, x); }
  [[nodiscard]] virtual double density(Lane at, double x) const = 0;
  /// P(X = x)
  [[nodiscard]] virtual double point_mass(Lane at, double x) const { return discrete_ ? density(at, x) : 0; }
  /// The point of positive probability within `tolerance` of x, if there is one. The default is for whole numbers.
  [[nodiscard]] virtual std::optional<double> atom_near(Lane at, double x, double tolerance) const;
  /// The defaults search by bisection.
  [[nodiscard]] virtual double quantile(Lane at, double p) const;
  [[nodiscard]] virtual double upper_quantile(Lane at, double q) const;
  /// The default sums or integrates numerically.
  [[nodiscard]] virtual double mean(Lane at) const;

  // These reach below the range of a double where the tails are known that far. The defaults do not.
  [[nodiscard]] virtual double log_probability(Lane at, Segment segment) const;
  [[nodiscard]] virtual double log_density(Lane at, double x) const { return std::log(density(at, x)); }

  /// The log of `density` in each lane.
  void log_densities(Varying varying, const double* x, std::size_t count, double* out) const;

  /// How far the cdf of a constant distribution may be off by rounding.
  [[nodiscard]] virtual double noise() const { return 1e-13; }
  /// How many levels of other distributions it is made of.
  [[nodiscard]] virtual std::uint64_t depth() const { return 0; }
  /// Null unless it is a row of the table of families.
  [[nodiscard]] virtual const FamilyCall* family_call() const { return nullptr; }
  /// Its part between two ends, if that must be worked out anew because its own tail is too coarse there. Otherwise
  /// null.
  [[nodiscard]] virtual SharedDistribution narrowed(Segment /*segment*/) const { return nullptr; }
  /// The same with each part replaced, or null unless its sampler only combines draws from its parts.
  using Replace = SharedDistribution (*)(const SharedDistribution&);
  [[nodiscard]] virtual SharedDistribution with_parts(Replace /*replace*/) const { return nullptr; }

  /// `point_mass` by the cdf alone, in which a jump below 1e-9 is taken for rounding.
  [[nodiscard]] double jump_at(Lane at, double x) const;
  /// `log_probability` by the cdf alone, whose upper tail is mostly rounding below 1e-12.
  [[nodiscard]] double log_probability_by_cdf(Lane at, Segment segment) const;
  /// P(from < X <= to), from the tail that keeps its digits.
  [[nodiscard]] double between(Lane at, double from, double to) const;

 protected:
  Distribution(bool discrete, bool constant) : discrete_(discrete), constant_(constant) {}

 private:
  bool discrete_;
  bool constant_;
};

/// The law of another distribution with a sampler of its own.
class Resampled : public Distribution {
 public:
  explicit Resampled(SharedDistribution law)
      : Distribution(law->is_discrete(), law->is_constant()), law_(std::move(law)) {}

  void check(Varying varying, const Lanes& lanes) const override { law_->check(varying, lanes); }
  [[nodiscard]] double cdf(Lane at, double x) const override { return law_->cdf(at, x); }
  [[nodiscard]] double survival(Lane at, double x) const override { return law_->survival(at, x); }
  [[nodiscard]] double density(Lane at, double x) const override { return law_->density(at, x); }
  [[nodiscard]] double point_mass(Lane at, double x) const override { return law_->point_mass(at, x); }
  [[nodiscard]] double quantile(Lane at, double p) const override { return law_->quantile(at, p); }
  [[nodiscard]] double upper_quantile(Lane at, double q) const override { return law_->upper_quantile(at, q); }
  [[nodiscard]] double mean(Lane at) const override { return law_->mean(at); }
  [[nodiscard]] double log_probability(Lane at, Segment segment) const override {
    return law_->log_probability(at, segment);
  }
  [[nodiscard]] double log_density(Lane at, double x) const override { return law_->log_density(at, x); }
  [[nodiscard]] std::optional<double> atom_near(Lane at, double x, double tolerance) const override {
    return law_->atom_near(at, x, tolerance);
  }
  [[nodiscard]] double noise() const override { return law_->noise(); }
  [[nodiscard]] std::uint64_t depth() const override { return law_->depth(); }
  [[nodiscard]] const FamilyCall* family_call() const override { return law_->family_call(); }

 private:
  SharedDistribution law_;
};

using BatchSampler = std::function<void(const Draw&, Varying, double* out)>;
using LaneSampler = std::function<double(Lane, LaneUniforms&)>;

SharedDistribution with_sampler(SharedDistribution law, BatchSampler sampler);
SharedDistribution with_lane_sampler(SharedDistribution law, LaneSampler sampler);

/// Inversion by a search from a guide table, for a constant distribution on whole numbers. It is empty if there are
/// more than `most` likely values.
BatchSampler guided_search(const Distribution& law, double most);

/// The same distribution, sampled as a monotone function of one uniform. A sum, or a mixture with varying parameters,
/// inverts each of its parts.
SharedDistribution by_inversion(const SharedDistribution& distribution);

/// A row of the table of families with its parameters.
struct FamilyCall {
  const Family* family = nullptr;
  std::array<Given, most_parameters> parameters;
  /// For messages: each parameter's name as written, and whether that is its reciprocal.
  std::array<std::string_view, most_parameters> names;
  std::array<bool, most_parameters> reciprocal{};

  [[nodiscard]] Parameters in(Lane at) const { return {at[parameters[0]], at[parameters[1]], at[parameters[2]]}; }
  [[nodiscard]] ParameterLanes lanes(Varying varying) const {
    return {parameters[0].in(varying), parameters[1].in(varying), parameters[2].in(varying)};
  }
};

SharedDistribution of_family(const FamilyCall& call);

std::string domain_message(const Family& family, std::size_t parameter, std::string_view name, double value);
std::string order_message(const Family& family, const std::array<std::size_t, 2>& pair, double first, double second);

/// The least double at which a condition that holds from some point on is true.
double least_where(const std::function<bool(double)>& holds);

/// Some lanes of a draw, packed with their parameters.
class Subset {
 public:
  Subset(const Draw& draw, Varying varying) : draw_(draw), all_(varying), packed_(varying.begin(), varying.end()) {}

  /// Takes the lanes for which `wanted(lane)` holds, and returns whether there are any.
  template <class Predicate>
  bool choose(Predicate wanted) {
    count_ = 0;
    for (std::size_t lane = 0; lane < draw_.lanes.count; ++lane) {
      places_[count_] = static_cast<std::uint32_t>(lane);
      count_ += wanted(lane) ? 1 : 0;
    }
    pack();
    return count_ > 0;
  }

  [[nodiscard]] std::span<const std::uint32_t> places() const { return {places_.data(), count_}; }
  [[nodiscard]] Draw draw() const {
    return count_ == draw_.lanes.count ? draw_ : draw_.on({0, count_, replications_.data()});
  }
  [[nodiscard]] Varying varying() const { return packed_; }

 private:
  void pack();

  const Draw& draw_;
  Varying all_;
  std::size_t count_ = 0;
  BatchOf<std::uint32_t> places_;
  BatchOf<std::uint64_t> replications_;
  std::vector<simd::Operand> packed_;
  simd::Column storage_;
};

}  // namespace simbatch
