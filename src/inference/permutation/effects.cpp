#include "inference/permutation/effects.hpp"

#include <fmt/format.h>
#include <array>
#include <numeric>
#include <string>
#include <utility>

#include "stats/intervals.hpp"

namespace simbatch::permutation {
namespace {

constexpr std::size_t most_group_means = 16;

void take_out(std::vector<double>& values, const std::vector<double>& direction) {
  const double part = std::inner_product(values.begin(), values.end(), direction.begin(), 0.0);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] -= part * direction[i];
}

/// What the mean and the covariates leave.
std::vector<double> residuals_of(std::vector<double> values, const Scoring& scoring) {
  const double origin = values.front();
  const double mean = spread_of(Series(values), origin).mean;
  for (double& value : values) value = value - origin - mean;
  for (const Sum& sum : scoring.nuisance.empty() ? scoring.fixed_covariates : scoring.nuisance)
    take_out(values, sum.weights);
  return values;
}

std::vector<double> regressor_of(const Design& design, const Scoring& scoring) {
  const bool has_trait = info(design.statistic()).contrast == Contrast::trait;
  std::vector<double> x;
  x.reserve(design.size());
  for (const Slot& slot : design.slots()) x.push_back(has_trait ? slot.trait : slot.group == 0 ? 1 : 0);
  return residuals_of(std::move(x), scoring);
}

}  // namespace

Effects::Effects(const Design& whole, const Scoring& scoring, std::size_t features, Words levels, double confidence)
    : levels_(std::move(levels)),
      factors_(confidence, scoring.residual_degrees),
      is_slope_(info(whole.statistic()).contrast == Contrast::trait),
      is_adjusted_(whole.has_covariates()),
      is_paired_(whole.paired()),
      is_pooled_(whole.statistic() == Statistic::student_t || whole.statistic() == Statistic::f) {
  if (whole.is_regression()) regressor_ = regressor_of(whole, scoring);
  const std::vector<double> unknown(features, NAN);
  if (is_slope_ || levels_.size() == 2 || (is_paired_ && levels_.size() == 1))
    values_ = lows_ = highs_ = standardised_ = unknown;
  if (!is_slope_ && levels_.size() > 1 && levels_.size() <= most_group_means) means_.assign(levels_.size(), unknown);
}

Effects::Size Effects::of_groups(std::size_t feature, const Design& design, const Series& values) {
  std::vector<Spread> groups;
  for (const Design::Run& run : design.runs()) {
    const Spread& group = groups.emplace_back(spread_of(values.part(run.first, run.count), values.front()));
    if (run.group < means_.size()) means_[run.group][feature] = values.front() + group.mean;
  }
  if (groups.size() != 2) return {};
  if (design.runs().front().group != 0) std::swap(groups[0], groups[1]);
  const Spread& x = groups[0];
  const Spread& y = groups[1];
  const double degrees = x.count + y.count - 2;
  const double deviation = std::sqrt((x.squares + y.squares) / degrees);
  Size size{x.mean - y.mean, deviation * std::sqrt(1 / x.count + 1 / y.count), degrees, (x.mean - y.mean) / deviation};
  if (is_pooled_ || deviation == 0) return size;
  const double variance = x.variance_of_mean() + y.variance_of_mean();
  const double share = x.variance_of_mean() / variance;
  size.std_error = std::sqrt(variance);
  size.degrees_of_freedom = 1 / (share * share / (x.count - 1) + (1 - share) * (1 - share) / (y.count - 1));
  return size;
}

Effects::Size Effects::of_pairs(std::size_t feature, const Scoring& scoring, std::span<const double> values) {
  std::array<std::vector<double>, 2> members;
  for (std::size_t i = 0; i < values.size(); ++i) members.at(i % 2).push_back(values[i]);
  for (std::size_t group = 0; group < means_.size(); ++group)
    means_[group][feature] = spread_of(Series(members.at(group))).mean;
  for (std::size_t pair = 0; pair < members[0].size(); ++pair) members[0][pair] -= members[1][pair];
  const Spread differences = spread_of(Series(members[0]));
  if (is_adjusted_) {
    if (scoring.form == Scoring::Form::impossible) return {};
    const double squares = Series(residuals_of(std::move(members[0]), scoring)).squares();
    const double deviation = std::sqrt(squares / scoring.residual_degrees);
    return {differences.mean, deviation / std::sqrt(differences.count), scoring.residual_degrees,
            differences.mean / deviation};
  }
  const double error = std::sqrt(differences.variance_of_mean());
  return {differences.mean, error, differences.count - 1, differences.mean / error / std::sqrt(differences.count)};
}

Effects::Size Effects::of_regression(const Design& design, const Scoring& scoring,
                                     std::span<const double> values) const {
  if (scoring.form == Scoring::Form::impossible) return {};
  const std::vector<double> x = values.size() == regressor_.size() ? regressor_ : regressor_of(design, scoring);
  const std::vector<double> y = residuals_of({values.begin(), values.end()}, scoring);
  const double spread = std::inner_product(x.begin(), x.end(), x.begin(), 0.0);
  const double slope = std::inner_product(x.begin(), x.end(), y.begin(), 0.0) / spread;
  double squares = 0;
  for (std::size_t i = 0; i < y.size(); ++i) squares += (y[i] - slope * x[i]) * (y[i] - slope * x[i]);
  const double deviation = std::sqrt(squares / scoring.residual_degrees);
  const double correlation = slope * std::sqrt(spread / (squares + slope * slope * spread));
  return {slope, deviation / std::sqrt(spread), scoring.residual_degrees, is_slope_ ? correlation : slope / deviation};
}

StudentFactors::StudentFactors(double confidence, double usual_degrees)
    : confidence_(confidence), normal_factor_(student_factor(confidence, 1e18)) {
  usual_factor_ = at(usual_degrees);
  usual_degrees_ = usual_degrees;
}

/// The exact quantile is slow for a million features. With many degrees of freedom, Fisher's series in their inverse
/// gives seven digits.
double StudentFactors::at(double degrees_of_freedom) const {
  if (degrees_of_freedom == usual_degrees_) return usual_factor_;
  if (!(degrees_of_freedom >= 1)) return NAN;
  const double square = normal_factor_ * normal_factor_;
  if (degrees_of_freedom < 15 + 4 * square) return student_factor(confidence_, degrees_of_freedom);
  const std::array terms{(((((79 * square + 776) * square + 1482) * square) - 1920) * square - 945) / 92160,
                         (((3 * square + 19) * square + 17) * square - 15) / 384, ((5 * square + 16) * square + 3) / 96,
                         (square + 1) / 4};
  double series = 0;
  for (const double term : terms) series = (series + term) / degrees_of_freedom;
  return normal_factor_ * (1 + series);
}

void Effects::measure(std::size_t feature, const Design& design, const Scoring& scoring, const Series& values) {
  if (values.size() == 0) return;
  Size size = is_paired_  ? of_pairs(feature, scoring, values.entries())
              : is_slope_ ? Size()
                          : of_groups(feature, design, values);
  if (values_.empty()) return;
  if (is_slope_ || (is_adjusted_ && !is_paired_)) size = of_regression(design, scoring, values.entries());
  const double reach = factors_.at(size.degrees_of_freedom) * size.std_error;
  values_[feature] = size.value;
  lows_[feature] = size.value - reach;
  highs_[feature] = size.value + reach;
  standardised_[feature] = size.standardised;
}

ResultTable Effects::take_columns() {
  ResultTable table;
  if (!values_.empty()) {
    const std::string what = is_slope_ ? "the slope of the values on the trait"
                             : levels_.size() == 1
                                 ? "the mean"
                                 : fmt::format("the mean of {} less that of {}", levels_[0], levels_[1]);
    const char* interval = is_slope_ || is_adjusted_ ? "the t interval of least squares"
                           : levels_.size() == 1     ? "Student's interval"
                           : is_paired_              ? "the t interval of the pairs' differences"
                           : is_pooled_              ? "Student's interval with a pooled variance"
                                                     : "Welch's interval";
    table.add("effect", what + (is_adjusted_ ? ", adjusted for the covariates" : ""), std::move(values_));
    table.add("effect_low", fmt::format("lower end of {}", interval), std::move(lows_));
    table.add("effect_high", fmt::format("upper end of {}", interval), std::move(highs_));
    table.add("standardised_effect",
              is_slope_                          ? "Pearson's correlation, partial if there are covariates"
              : is_paired_ && levels_.size() > 1 ? "the effect over the standard deviation of the differences"
                                                 : "Cohen's d: the effect over the standard deviation of the residuals",
              std::move(standardised_));
  }
  for (std::size_t group = 0; group < means_.size(); ++group)
    table.add(fmt::format("mean_{}", group + 1), "the mean of " + levels_[group], std::move(means_[group]));
  return table;
}

}  // namespace simbatch::permutation
