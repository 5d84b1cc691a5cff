#pragma once

#include "inference/own/statistic.hpp"

namespace simbatch::own {

/// Data that are decimals are multiples of one over this, and so are their medians.
double decimal_grid(std::vector<double> values);

/// What rounding can do to a statistic.
struct Tolerance {
  /// Values that are this close to the observed one tie with it.
  double ties = 0;
  /// The same for the least precise of some data sets under the null.
  double widest = 0;
  /// Whether `ties` is more than a trifle beside the spread of the null.
  bool is_coarse = false;
  /// Whether rounding decided a comparison or a rank within the formula, which no tolerance makes up for.
  bool splits_ties = false;

  /// The least score that ties with the observed value or beats it.
  [[nodiscard]] double threshold(double observed, Alternative side) const { return score_of(observed, side) - ties; }
};

/// Measures a tolerance, by running the statistic beside shadows that round more coarsely. Each thread has its own.
class TieGauge {
 public:
  static constexpr std::size_t null_sets = 8;

  explicit TieGauge(const Compiled& compiled) : runner_(compiled.shadowed, simd::lane_group) {}
  [[nodiscard]] bool serves(const Compiled& compiled) const { return &runner_.code() == &compiled.shadowed; }

  /// `sets` are the observed data set and then `null_sets` others, each as for `Runner::put`.
  Tolerance measure(std::span<const std::vector<double>> sets, double grid, double observed);

 private:
  Runner runner_;
  std::vector<double> shadow_;
};

/// Finds the tests whose null distributions lie mostly on one side of 0.
class CentreCheck {
 public:
  /// Takes a test's statistic in some draws under the null.
  void add(std::span<const double> values);
  /// A warning for two-sided tests, if most need it. With `upper_tail_is_usual`, a statistic that is never negative
  /// needs none.
  [[nodiscard]] std::optional<std::string> warning(bool upper_tail_is_usual) const;

 private:
  std::size_t tests_ = 0;
  std::size_t lopsided_ = 0;
  bool has_negatives_ = false;
  double example_ = 0;
};

/// What is said of the tests whose `Tolerance::is_coarse`.
constexpr const char* coarse_ties_note =
    "Rounding blurs the statistic, and values within the blur count as ties, so p may be too large. A formula that "
    "subtracts large terms early is more precise";

/// Likewise for `Tolerance::splits_ties`.
constexpr const char* split_ties_note =
    "The formula compares or ranks values that differ only by rounding, so ties within it are lost and p may be wrong. "
    "Round such values first, as in round(1e9 * d)";

}  // namespace simbatch::own
