#include "inference/sets/scorer.hpp"

#include <numeric>

namespace simbatch::sets {

Scorer::Scorer(Statistic statistic, std::size_t features, std::vector<IndexSpan> sets)
    : statistic_(statistic), sets_(std::move(sets)), scores_(sets_.size()) {
  if (statistic == Statistic::mean) return;
  first_holders_.resize(features + 1);
  std::uint32_t members = 0;
  for (const IndexSpan set : sets_) {
    starts_.push_back(members);
    members += static_cast<std::uint32_t>(set.size());
    for (const std::uint32_t feature : set) ++first_holders_[feature];
  }
  std::partial_sum(first_holders_.begin(), first_holders_.end(), first_holders_.begin());
  holders_.resize(members);
  places_.resize(members);
  for (std::uint32_t set = 0; set < sets_.size(); ++set) {
    for (const std::uint32_t feature : sets_[set]) holders_[--first_holders_[feature]] = set;
  }
}

/// One pass down the ranking leaves the places of every set in order, so no set needs a sort of its own.
void Scorer::place(IndexSpan features) {
  cursors_ = starts_;
  for (std::uint32_t place = 0; place < features.size(); ++place) {
    const std::uint32_t* first = &first_holders_[features[place]];
    for (const std::uint32_t set : IndexSpan(holders_.data() + first[0], holders_.data() + first[1]))
      places_[cursors_[set]++] = place;
  }
}

std::span<const double> Scorer::score(const Ranking& ranking) {
  if (statistic_ == Statistic::enrichment) {
    place(ranking.features);
    for (std::size_t set = 0; set < sets_.size(); ++set)
      scores_[set] = extremes_of(places_of(set), ranking.steps).enrichment();
    return scores_;
  }
  for (std::size_t set = 0; set < sets_.size(); ++set) {
    double total = 0;
    for (const std::uint32_t feature : sets_[set]) total += ranking.heights[feature];
    scores_[set] = total / static_cast<double>(sets_[set].size());
  }
  return scores_;
}

}  // namespace simbatch::sets
