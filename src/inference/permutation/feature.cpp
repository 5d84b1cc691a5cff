#include "inference/permutation/feature.hpp"

#include <algorithm>
#include <cfloat>
#include <numeric>
#include <optional>

#include "core/matrix.hpp"
#include "inference/permutation/classical.hpp"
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

double squares_of(std::span<const double> values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

void centre(std::span<double> values) {
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  for (double& value : values) value -= mean;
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

FeaturePreparer::FeaturePreparer(const ObservedDesign& whole, Alternative alternative)
    : whole_(whole), alternative_(alternative) {
  for (const Slot& slot : whole.design.slots()) {
    columns_.push_back(slot.column);
    if (whole.design.paired()) columns_.push_back(slot.partner);
  }
}

Feature FeaturePreparer::prepare(std::span<double> row, Observation& observation, const Look& look) {
  gather(row);
  Feature feature;
  const std::size_t samples = values_.size() / (whole_.design.paired() ? 2 : 1);
  feature.complete = samples == whole_.design.size();
  std::optional<ObservedDesign> part;
  const ObservedDesign& observed = feature.complete ? whole_ : part.emplace(whole_.design.observed_part(pattern_));
  look(observed, values_);

  if (observed.scoring.form == Scoring::Form::impossible) {
    feature.kind = Feature::Kind::too_few_samples;
  } else if (!transform(observed)) {
    feature.kind = Feature::Kind::constant;
    if (observed.scoring.form == Scoring::Form::distance || observed.scoring.form == Scoring::Form::linear) {
      observation.statistic = classical_test(observed.design, observed.scoring, values_, unit_, alternative_).statistic;
    }
  } else {
    observation = classical_test(observed.design, observed.scoring, values_, unit_, alternative_);
    standardise(observed, feature);
  }
  observation.samples = samples;
  if (feature.kind != Feature::Kind::testable) std::ranges::fill(values_, 0);
  auto next = values_.begin();
  for (std::size_t slot = 0; slot < pattern_.size(); ++slot) row[slot] = std::isnan(pattern_[slot]) ? NAN : *next++;
  feature.packed = pack_values(row.first(pattern_.size()), feature.spacing);
  return feature;
}

void FeaturePreparer::gather(std::span<const double> row) {
  pattern_.resize(whole_.design.size());
  values_.resize(columns_.size());
  const std::size_t members = whole_.design.paired() ? 2 : 1;
  std::size_t count = 0;
  for (std::size_t slot = 0; slot < pattern_.size(); ++slot) {
    const double first = values_[count] = row[columns_[slot * members]];
    const double last = members == 1 ? first : values_[count + 1] = row[columns_[slot * members + 1]];
    const bool missing = std::isunordered(first, last);
    pattern_[slot] = missing ? NAN : 0;
    count += missing ? 0 : members;
  }
  values_.resize(count);
}

bool FeaturePreparer::transform(const ObservedDesign& observed) {
  const bool ranked = info(observed.design.statistic()).on_ranks;
  const Scale scale = recover_decimals(values_);
  unit_ = ranked ? 1 : scale.unit;
  noise_ = scale.noise;
  if (observed.design.paired()) return transform_differences(ranked);
  if (ranked) {
    rank(values_, noise_ > 0 ? 2 * DBL_EPSILON : 0);
    noise_ = 0;
    return std::ranges::min(values_) < std::ranges::max(values_);
  }
  const double origin = values_.front();
  for (double& value : values_) value -= origin;
  if (observed.design.has_covariates()) take_out_covariates(observed.scoring);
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
  return largest_size(values_) > 0;
}

void FeaturePreparer::take_out_covariates(const Scoring& scoring) {
  noise_ = 2 * noise_ + 16 * DBL_EPSILON * std::sqrt(squares_of(values_));
  for (int pass = 0; pass < 2; ++pass) {
    centre(values_);
    for (const Sum& sum : scoring.nuisance.empty() ? scoring.fixed_covariates : scoring.nuisance) {
      const double projection = observed_sum(sum, values_);
      for (std::size_t i = 0; i < values_.size(); ++i) values_[i] -= projection * sum.weights[i];
    }
  }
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
  if (!design.paired()) centre(values_);
  const double length = std::sqrt(squares_of(values_));
  for (double& value : values_) value /= length;
  if (noise_ == 0) feature.spacing = (info(design.statistic()).on_ranks ? 0.5 : 1) / length;
  if (scoring.form == Scoring::Form::linear) {
    feature.scale = {null_moments(design, scoring, values_, false).mean, linear_scale(design, length * unit_)};
  }

  // Two arrangements that tie in exact arithmetic differ here by at most these: from the noise in each value, and from
  // the rounding of each addition. The lengths of the weights and values bound the partial sums.
  const auto n = static_cast<double>(values_.size());
  const double noise = noise_ / length + 4 * DBL_EPSILON * largest_size(values_);
  const double weight_length = scoring.effects.front().weights.empty() ? std::sqrt(n) : 1;
  // Refitting a regressor that the covariates nearly explain magnifies the rounding.
  const double refitting = scoring.fixed_covariates.empty() ? 0 : 1e-12;
  const double sum_tolerance = weight_length * (std::sqrt(n) * noise + 2 * n * DBL_EPSILON) + refitting;
  const double square_tolerance =
      4 * (std::sqrt(n) * noise + n * DBL_EPSILON) * static_cast<double>(1 + scoring.nuisance.size()) + refitting;

  sums_.clear();
  for (const auto* kinds : {&scoring.effects, &scoring.nuisance}) {
    for (const Sum& sum : *kinds) sums_.push_back(observed_sum(sum, values_));
  }
  const double squares =
      scoring.needs_squares ? squares_of(std::span(values_).first(scoring.effects.front().count)) : 0;
  for (std::size_t side = 0; side < sides; ++side) {
    feature.thresholds.at(side) = scoring.score(sums_, squares, feature.scale, direction_of_tail(alternative_, side),
                                                sum_tolerance, square_tolerance);
  }
}

}  // namespace simbatch::permutation
