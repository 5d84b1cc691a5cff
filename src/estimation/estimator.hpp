#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/extended.hpp"
#include "estimation/sum_layout.hpp"
#include "stats/control_variates.hpp"
#include "stats/intervals.hpp"

namespace simbatch {

struct Estimate {
  double value = NAN;
  double std_error = NAN;
  double degrees_of_freedom = 0;
  /// Where a binomial interval applies.
  std::uint64_t successes = 0;
  std::uint64_t trials = 0;
  double variance_ratio = NAN;
  /// How many replications of equal magnitude would be worth as much.
  double effective_size = NAN;
  bool has_varied = false;
  /// The replications varied, but the units did not.
  bool error_is_a_bound = false;
  /// Set if the interval is not symmetric. It takes the factor, such as 1.96, that a symmetric one would use.
  std::function<Interval(double)> interval;
};

/// Intervals at one level.
class Confidence {
 public:
  explicit Confidence(double level) : level_(level) {}
  [[nodiscard]] Interval interval(const Estimate& estimate);

 private:
  double level_;
  /// Student's quantiles are slow, and most rows share theirs.
  std::map<double, double> factors_;
};

/// What the sums of one point say. It must not outlive its arguments.
class Estimator {
 public:
  /// `is_sequential`: a stopping rule looks at the errors.
  Estimator(const Description& description, const SumLayout& layout, const PointSums& sums, bool is_sequential = false);

  [[nodiscard]] std::uint64_t replications() const { return replications_; }
  [[nodiscard]] Estimate estimate(std::size_t output) const;
  /// Less the baseline's, in the same replications.
  [[nodiscard]] Estimate difference(std::size_t output) const;
  /// On controls that were dropped, or that contradict their means.
  [[nodiscard]] const Words& notes() const { return notes_; }

 private:
  /// A weighted sum of columns.
  using Form = std::vector<std::pair<std::size_t, Extended>>;
  /// An output as the delta method sees it: its value, and a weighted sum of columns that has the same error to first
  /// order.
  struct Linear {
    Extended value;
    Form form;
  };

  [[nodiscard]] Extended mean(std::size_t column) const;
  [[nodiscard]] Extended covariance(std::size_t a, std::size_t b) const;
  [[nodiscard]] Linear linearise(const Output& output) const;
  [[nodiscard]] Estimate regress(const Linear& linear, const ControlVariates& controls) const;
  [[nodiscard]] Extended plain_variance(const Output& output, const Linear& linear) const;
  [[nodiscard]] Extended unseen_error(const Output& output, const Linear& linear, Extended plain,
                                      bool units_agree) const;
  [[nodiscard]] Extended noise_of(std::size_t control) const;
  void offer_controls();
  [[nodiscard]] Estimate quantile(const Output& output, const Ladder& ladder, const ControlVariates& controls) const;
  [[nodiscard]] Estimate difference_of_quantiles(std::size_t output) const;

  const Description& description_;
  const SumLayout& layout_;
  const Window& ranges_;
  bool is_sequential_;
  Moments units_;
  /// The units themselves, if they are single replications.
  Moments plain_;
  std::uint64_t replications_;
  std::uint64_t unit_count_;
  /// By column, and then by scramble.
  std::vector<Extended> scramble_means_;
  ControlVariates controls_;
  ControlVariates controls_of_both_;
  Words notes_;
};

/// What a reader must know about an estimate, if anything.
std::optional<std::string> note_on(const Estimate& estimate, const Output& output, const Description& description,
                                   std::uint64_t replications);
/// Likewise about its second estimate.
std::optional<std::string> note_on(const Estimate& estimate, const Output& output, const Findings::Check& check);

}  // namespace simbatch
