#include "inference/permutation/exact_scorer.hpp"

#include <algorithm>

#include "inference/permutation/distance.hpp"
#include "inference/permutation/refit.hpp"

namespace simbatch::permutation {

using Form = Scoring::Form;

void ExactScorer::use(const ObservedDesign& observed) {
  observed_ = &observed;
  const auto& [design, scoring] = observed;
  const std::size_t sums = scoring.effects.size() + scoring.nuisance.size();
  sums_.resize((sums + 1) * run);
  if (design.is_regression()) weights_ = weights_by_slot(scoring);
}

void ExactScorer::load(std::span<const double> values, FeatureScale scale, Alternative side) {
  values_ = values.data();
  scale_ = scale;
  side_ = side;
  if (observed_->scoring.form == Form::distance) order_ = walk_order(values);
  if (!observed_->design.paired()) return;
  both_signs_.resize(2 * values.size());
  std::ranges::transform(values, std::ranges::copy(values, both_signs_.begin()).out, std::negate());
  values_ = both_signs_.data();
}

void ExactScorer::choose(Draws draws) {
  find_mixings(observed_->scoring, draws, own_mixings_);
  choose(draws, own_mixings_);
}

void ExactScorer::choose(Draws draws, std::span<const double> mixings) {
  draws_ = draws;
  mixings_ = mixings;
  scores_.resize(std::max(scores_.size(), draws.size()));
  if (observed_->scoring.form != Form::distance) return;
  const Design& design = observed_->design;
  const StepSizes sizes = step_sizes(design);
  steps_.assign(design.size() * draws.size(), sizes.in_other_group);
  for (std::size_t draw = 0; draw < draws.size(); ++draw) {
    for (const std::uint32_t sample : std::span(draws[draw], design.runs().front().count))
      steps_[sample * draws.size() + draw] = sizes.in_summed_group;
  }
}

std::span<const double> ExactScorer::score() {
  if (observed_->scoring.form == Form::distance) {
    score_distances();
  } else {
    for (std::size_t first = 0; first < draws_.size(); first += run)
      score_run(first, std::min(run, draws_.size() - first));
  }
  return {scores_.data(), draws_.size()};
}

void ExactScorer::score_distances() {
  Batch highest;
  Batch lowest;
  simd::walk_extremes(steps_.data(), draws_.size(), order_.data(), order_.size(), draws_.size(), highest.data(),
                      lowest.data());
  const Scoring& scoring = observed_->scoring;
  for (std::size_t draw = 0; draw < draws_.size(); ++draw)
    scores_[draw] = scoring.factor * height_for_side(scoring, side_, highest[draw], lowest[draw]);
}

void ExactScorer::sum(Draws draws) {
  const auto& [design, scoring] = *observed_;
  if (design.is_regression()) {
    return simd::sum_weighted_picks({values_, draws, 0, design.size()}, weights_.data(),
                                    scoring.effects.size() + scoring.nuisance.size(), column(0), run);
  }
  for (std::size_t k = 0; k < scoring.effects.size(); ++k) {
    const Sum& effect = scoring.effects[k];
    simd::sum_picks({values_, draws, effect.first, effect.count}, column(k),
                    scoring.needs_squares ? column(1) : nullptr);
  }
}

void ExactScorer::sum_squares(const std::vector<Sum>& kinds, std::size_t first, std::size_t draws, double* totals) {
  std::fill_n(totals, draws, 0);
  for (std::size_t k = 0; k < kinds.size(); ++k) simd::add_squares(column(first + k), kinds[k].factor, draws, totals);
}

void ExactScorer::score_run(std::size_t first, std::size_t count) {
  const Scoring& scoring = observed_->scoring;
  double* scores = &scores_[first];
  const bool absolute = side_ == Alternative::two_sided;
  const double sign = orientation(scoring, side_);
  sum(draws_.subspan(first, count));
  for (std::size_t draw = 0; !mixings_.empty() && draw < count; ++draw)
    mix_sums(&mixings_[(first + draw) * mixing_size(scoring)], scoring.effects.size(), column(0) + draw, run);
  double* effect = column(0);
  if (scoring.form == Form::linear) {
    const FeatureScale scale = scale_;
    for (std::size_t draw = 0; draw < count; ++draw) {
      const double score = (sign * effect[draw] - sign * scale.centre) * scale.scale;
      scores[draw] = absolute ? std::abs(score) : score;
    }
    return;
  }
  sum_squares(scoring.nuisance, scoring.effects.size(), count, explained_away_.data());
  if (scoring.form == Form::studentised) {
    for (std::size_t draw = 0; draw < count; ++draw) effect[draw] *= sign;
    return simd::studentise(scoring.studentised, absolute, effect,
                            scoring.needs_squares ? column(1) : explained_away_.data(), count, scores);
  }
  sum_squares(scoring.effects, 0, count, scores);
  if (scoring.form != Form::ratio) return;
  for (std::size_t draw = 0; draw < count; ++draw) {
    const double residual = 1 - scores[draw] - explained_away_[draw];
    scores[draw] = scoring.factor * scores[draw] / std::max(residual, simd::Studentised::least_variance);
  }
}

}  // namespace simbatch::permutation
