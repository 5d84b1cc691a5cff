#include "inference/sets/ranking.hpp"

#include <cmath>

namespace simbatch::sets {

void Ranker::rank(std::span<const double> heights, Ranking& ranking) {
  sort(heights, ranking.features);
  ranking.steps.resize(heights.size());
  find_ties(ranking);
  weigh(ranking.steps);
}

void Ranker::sort(std::span<const double> heights, Indices& features) {
  cleaned_.assign(heights.begin(), heights.end());
  zeros_.clear();
  for (std::uint32_t feature = 0; feature < heights.size(); ++feature) {
    if (std::abs(heights[feature]) > (noise_.empty() ? 0 : noise_[feature]) + DBL_MIN) continue;
    cleaned_[feature] = 0;
    zeros_.push_back(feature);
  }
  sorter_.sort(cleaned_, 0, positive_, &negative_);
  features = positive_.features;
  features.insert(features.end(), zeros_.begin(), zeros_.end());
  features.insert(features.end(), negative_.features.rbegin(), negative_.features.rend());
  levels_.resize(features.size());
  std::fill_n(std::ranges::copy(positive_.levels, levels_.begin()).out, zeros_.size(), 0);
  std::ranges::transform(negative_.levels, levels_.rbegin(), std::negate());
}

void Ranker::find_ties(Ranking& ranking) {
  const auto size = static_cast<std::int32_t>(levels_.size());
  const auto doubt = [&](std::int32_t place) {
    return noise_.empty() ? 0 : noise_[ranking.features[place]] + 1e-11 * std::abs(levels_[place]);
  };
  for (std::int32_t first = 0; first < size;) {
    std::int32_t end = first + 1;
    while (end < size && levels_[end - 1] - levels_[end] <= std::max(doubt(end - 1), doubt(end))) ++end;
    for (std::int32_t place = first; place < end; ++place) {
      levels_[place] = levels_[first];
      ranking.steps[place] = {0, first, end};
    }
    first = end;
  }
}

void Ranker::weigh(std::span<Step> steps) const {
  // With the greatest size near 1, no power overflows. A power of two changes no digit.
  const double unit = std::ldexp(1, -std::ilogb(std::max({levels_.front(), -levels_.back(), DBL_MIN})));
  for (std::size_t place = 0; place < steps.size(); ++place) {
    const double size = std::abs(levels_[place]) * unit;
    steps[place].weight = exponent_ == 1   ? size
                          : exponent_ == 0 ? 1
                          : exponent_ == 2 ? size * size
                                           : std::pow(size, exponent_);
  }
}

Extremes extremes_of(IndexSpan places, std::span<const Step> steps) {
  double top = 0;
  double bottom = 0;
  run_through(places, steps, [&](double before, double after) {
    bottom = bottom < before ? bottom : before;
    top = top > after ? top : after;
  });
  return {top, bottom};
}

Indices leading_edge(IndexSpan places, std::span<const Step> steps) {
  const double score = extremes_of(places, steps).enrichment();
  if (std::abs(score) <= score_tolerance) return {};
  // Where the extreme is reached more than once, the edge is the shortest.
  std::size_t passed = 0;
  std::size_t edge = places.size();
  run_through(places, steps, [&](double before, double after) {
    if (score < 0 && before <= score + score_tolerance) edge = places.size() - passed;
    ++passed;
    if (score > 0 && after >= score - score_tolerance) edge = std::min(edge, passed);
  });
  const auto count = static_cast<std::ptrdiff_t>(edge);
  // A tie is passed in one step, so all of it belongs to the edge.
  const Step& last = steps[score > 0 ? places[edge - 1] : *(places.end() - count)];
  if (score > 0) return {places.begin(), std::ranges::lower_bound(places, static_cast<std::uint32_t>(last.end))};
  return {places.rbegin(),
          std::reverse_iterator(std::ranges::lower_bound(places, static_cast<std::uint32_t>(last.first)))};
}

}  // namespace simbatch::sets
