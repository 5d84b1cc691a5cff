#include "inference/permutation/feature.hpp"

#include <algorithm>
#include <cfloat>
#include <optional>

#include "inference/permutation/classical_tests.hpp"
#include "inference/permutation/distance.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::permutation {
namespace {

double largest_size(std::span<const double> values) {
  // Several maxima side by side do not wait for each other.
  std::array<double, 4> largest{};
  std::size_t done = 0;
  for (; done + largest.size() <= values.size(); done += largest.size()) {
    for (std::size_t i = 0; i < largest.size(); ++i) largest[i] = std::max(largest[i], std::abs(values[done + i]));
  }
  for (const double value : values.subspan(done)) largest[0] = std::max(largest[0], std::abs(value));
  return std::ranges::max(largest);
}

/// Puts finite values of the same ranks in the place of infinite ones.
void replace_by_extremes(std::span<double> values, bool paired) {
  double largest = 0;
  for (const double value : values) largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : largest;
  // No difference of two finite values reaches this.
  const double extreme = largest == 0 ? 1 : std::min(4 * largest, DBL_MAX);
  for (std::size_t i = 0; i < values.size(); i += paired ? 2 : 1) {
    double& value = values[i];
    if (!paired) {
      if (std::isinf(value)) value = std::copysign(extreme, value);
    } else if (double& partner = values[i + 1]; std::isinf(value) || std::isinf(partner)) {
      // All infinite differences tie, and two equal infinities have none.
      value = value == partner ? 0 : std::copysign(extreme, value - partner);
      partner = 0;
    }
  }
}

/// The factor that takes a linear score of values with length 1 to a scale that all features share: that of the data
/// for a difference of means, and for the others about that of a standard normal.
double linear_scale(const Design& design, double length_in_data_units) {
  const auto n = static_cast<double>(design.size());
  const auto m = static_cast<double>(design.runs().front().count);
  switch (design.statistic()) {
    case Statistic::mean_difference:
      return length_in_data_units * (design.paired() ? 1 / n : 1 / m + 1 / (n - m));
    case Statistic::rank_sum:
      return length_in_data_units / std::sqrt(m * (n - m) * (n + 1) / 12);
    case Statistic::signed_rank:
      return 1;
    default:
      return std::sqrt(n - 1);
  }
}

}  // namespace

Feature FeaturePreparer::prepare(const Look& look, Observation& observation, std::vector<std::byte>& packed) {
  Feature feature;
  feature.complete = row_.gaps().empty();
  std::optional<ObservedDesign> part;
  const ObservedDesign& observed = feature.complete ? whole_ : part.emplace(whole_.design.observed_part(row_.gaps()));
  const auto& [design, scoring] = observed;
  const bool is_finite = std::isfinite(largest_size(values_));
  const bool ranked = info(design.statistic()).on_ranks;
  if (is_finite) look(observed);
  if (!is_finite && ranked) replace_by_extremes(values_, design.paired());

  steps_ = {};
  covariate_parts_.clear();
  if (!is_finite && !ranked) {
    feature.kind = Feature::Kind::infinite;
  } else if (scoring.form == Scoring::Form::impossible) {
    feature.kind = Feature::Kind::too_few_samples;
  } else if (!transform(observed)) {
    feature.kind = Feature::Kind::constant;
    if (scoring.form == Scoring::Form::distance || scoring.form == Scoring::Form::linear)
      observation.statistic = classical_test(design, scoring, row_.series(), unit_, alternative_).statistic;
  } else {
    observation = classical_test(design, scoring, row_.series(), unit_, alternative_);
    standardise(observed, feature);
  }
  observation.samples = feature.kind == Feature::Kind::infinite ? 0 : row_.observed_slots();
  feature.packing = pack(feature, packed);
  return feature;
}

Packing FeaturePreparer::pack(const Feature& feature, std::vector<std::byte>& packed) {
  if (feature.kind != Feature::Kind::testable) {
    if (whole_.design.paired()) values_.resize(row_.observed_slots());
    std::ranges::fill(values_, 0);
    steps_ = {};
    covariate_parts_.clear();
    keep_for_packing(false);
  }
  row_.put_gaps_into(values_);
  row_.put_gaps_into(stored_);
  // To take the covariates out again, a feature with gaps would need its own design.
  const bool can_repeat = feature.complete || covariate_parts_.empty();
  return pack_values({row_.series(), can_repeat ? row_.with(stored_) : Series({}), steps_, covariate_parts_}, packed);
}

void FeaturePreparer::keep_for_packing(bool ranked) {
  stored_ = values_;
  if (!ranked) return;
  // Mid-ranks are whole when doubled.
  for (double& value : stored_) value *= 2;
  steps_.factor = 0.5;
}

bool FeaturePreparer::transform(const ObservedDesign& observed) {
  const bool ranked = info(observed.design.statistic()).on_ranks;
  const Scale scale = recover_decimals(values_);
  unit_ = ranked ? 1 : scale.unit;
  noise_ = scale.noise;
  if (observed.design.paired()) {
    return transform_differences(ranked) && (!observed.design.has_covariates() || keep_residuals(observed));
  }
  if (ranked) {
    rank(row_.series(), values_, noise_ > 0 ? 2 * DBL_EPSILON : 0);
    noise_ = 0;
  }
  keep_for_packing(ranked);
  if (ranked) return std::ranges::min(values_) < std::ranges::max(values_);
  const double origin = steps_.origin = values_.front();
  for (double& value : values_) value -= origin;
  return keep_residuals(observed);
}

bool FeaturePreparer::keep_residuals(const ObservedDesign& observed) {
  if (observed.design.has_covariates()) {
    noise_ = 2 * noise_ + 16 * DBL_EPSILON * std::sqrt(row_.series().squares());
    take_out_covariates(observed.scoring, values_, covariate_parts_);
  }
  if (largest_size(values_) > noise_) return true;
  std::ranges::fill(values_, 0);
  return false;
}

bool FeaturePreparer::transform_differences(bool ranked) {
  noise_ *= 2;
  std::vector<double> noises;
  for (std::size_t pair = 0; pair < values_.size() / 2; ++pair) {
    const double difference = values_[2 * pair] - values_[2 * pair + 1];
    // Small values are known to finer digits than the largest.
    const double noise =
        std::min(noise_, 2e-14 * std::max(std::abs(values_[2 * pair]), std::abs(values_[2 * pair + 1])));
    values_[pair] = std::abs(difference) > noise ? difference : 0;
    if (values_[pair] != 0) noises.push_back(noise);
  }
  values_.resize(values_.size() / 2);
  if (ranked) {
    // Differences of 0 are left out of the ranking, as Wilcoxon did.
    std::vector<double> sizes;
    for (const double difference : values_) {
      if (difference != 0) sizes.push_back(std::abs(difference));
    }
    rank(sizes, 0, noises);
    auto next = sizes.begin();
    for (double& difference : values_) difference = difference == 0 ? 0 : std::copysign(*next++, difference);
    noise_ = 0;
  }
  keep_for_packing(ranked);
  return largest_size(values_) > 0;
}

void FeaturePreparer::standardise(const ObservedDesign& observed, Feature& feature) {
  const auto& [design, scoring] = observed;
  const std::size_t sides = tails_per_test(alternative_);
  if (scoring.form == Scoring::Form::distance) {
    for (std::size_t side = 0; side < sides; ++side) {
      const double height = observed_height(design, scoring, values_, direction_of_tail(alternative_, side));
      feature.thresholds.at(side) = height * scoring.factor * (1 - 4 * DBL_EPSILON);
    }
    return;
  }
  const Series series = row_.series();
  const auto n = static_cast<double>(series.size());
  const double mean = steps_.mean = design.paired() ? 0 : series.sum() / n;
  for (double& value : values_) value -= mean;
  const double length = steps_.length = std::sqrt(series.squares());
  for (double& value : values_) value /= length;
  if (noise_ == 0) feature.spacing = (info(design.statistic()).on_ranks ? 0.5 : 1) / length;
  if (scoring.form == Scoring::Form::linear) {
    feature.scale = {null_moments(design, scoring, series, false).mean, linear_scale(design, length * unit_)};
  }

  // Two arrangements that tie in exact arithmetic differ here by at most these: from the noise in each value, and from
  // the rounding of each addition. The lengths of the weights and values bound the partial sums.
  const double noise = noise_ / length + 4 * DBL_EPSILON * largest_size(values_);
  const double weight_length = scoring.effects.front().weights.empty() ? std::sqrt(n) : 1;
  // Refitting a regressor that the covariates nearly explain magnifies the rounding.
  const double refitting = scoring.fixed_covariates.empty() ? 0 : 1e-12;
  const double sum_tolerance = weight_length * (std::sqrt(n) * noise + 2 * n * DBL_EPSILON) + refitting;
  const double square_tolerance =
      4 * (std::sqrt(n) * noise + n * DBL_EPSILON) * static_cast<double>(1 + scoring.nuisance.size()) + refitting;

  sums_.clear();
  for (const auto* kinds : {&scoring.effects, &scoring.nuisance}) {
    for (const Sum& sum : *kinds) sums_.push_back(sum_of(sum, series));
  }
  const double squares = scoring.needs_squares ? series.part(0, scoring.effects.front().count).squares() : 0;
  for (std::size_t side = 0; side < sides; ++side) {
    feature.thresholds.at(side) = scoring.score(sums_, squares, feature.scale, direction_of_tail(alternative_, side),
                                                sum_tolerance, square_tolerance);
  }
}

}  // namespace simbatch::permutation
