#pragma once

#include <cmath>
#include <functional>
#include <map>
#include <vector>

#include "core/state_fields.hpp"
#include "inference/study/test_study.hpp"

namespace simbatch {

/// What is known of one tail's probability. The p-value is NaN until something is.
struct TailEstimate {
  const char* method = "monte_carlo";
  std::uint64_t exceedances = 0;
  std::uint64_t draws = 0;
  double p = NAN;
  /// Natural, and still right where `p` underflows.
  double log_p = NAN;
  /// The standard error over `p`.
  double relative_error = NAN;
  Interval interval{NAN, NAN};
};

struct Estimates {
  std::vector<TailEstimate> tails;
  /// For each tail, or empty.
  std::vector<double> step_down;
  Words notes;
  Integers joint_counts;
};

/// One way to p-values. A study runs its methods in turn, and each fills in or improves the tails that it covers.
class Method {
 public:
  virtual ~Method() = default;
  virtual void start(State& state) const = 0;
  [[nodiscard]] virtual std::optional<Round> next_round(const State& state) const = 0;
  [[nodiscard]] virtual std::unique_ptr<RoundWork> work(const State& state, const Round& round) const = 0;
  virtual void estimate(const State& state, Estimates& estimates) const = 0;
  /// Adapts a state of fewer replications or a looser rule, or returns false if that has to be done over.
  virtual bool inherit(State& /*state*/) const { return true; }
};

/// The same count of draws for all tails, or all the equally likely outcomes of a battery with shared draws.
std::unique_ptr<Method> fixed_draws(const Battery& battery, const TestPlan& plan);
std::unique_ptr<Method> sequential_draws(const Battery& battery, const TestPlan& plan, StopRule rule);
/// For the listed tests of a battery whose draws are not shared.
std::unique_ptr<Method> weighted_listing(const Battery& battery);
/// For the tails in which the draws found too few exceedances.
std::unique_ptr<Method> splitting_of_rare_tails(const Battery& battery, const TestPlan& plan, SplittingOptions options);

/// The one field of the state that several methods read.
constexpr CountsField exceedances_field{"exceedances"};

/// The tests whose draws the shard of this state makes. Where tests retire each by itself, the shards divide them.
/// Otherwise every shard makes all the draws, and they divide the repeats of splitting.
Shard share_of_tests(const Battery& battery, const TestPlan& plan, const State& state);

/// Draws that take about as long as a block should: a power of two.
std::uint64_t draws_per_block(const Battery& battery, std::size_t tails_in_block);

/// Calls `visit` for each piece of `draws` that lies within one multiple of `stretch`, until it returns false.
void for_stretches(Range draws, std::size_t stretch, const std::function<bool(Range)>& visit);

/// Estimates from counts. Their intervals are slow to compute and the same counts recur, so it remembers them.
class CountEstimator {
 public:
  explicit CountEstimator(double confidence) : confidence_(confidence) {}

  /// (b + 1) / (B + 1)
  TailEstimate monte_carlo(std::uint64_t exceedances, std::uint64_t draws);
  /// h / L, where draw L was the h-th exceedance.
  TailEstimate sequential(std::uint64_t exceedances, std::uint64_t draws);
  static TailEstimate exact(std::uint64_t exceedances, std::uint64_t outcomes, double p, double log_p);

 private:
  double confidence_;
  std::map<std::pair<std::uint64_t, std::uint64_t>, Interval> fixed_;
  std::map<std::pair<std::uint64_t, std::uint64_t>, Interval> inverse_;
};

}  // namespace simbatch
