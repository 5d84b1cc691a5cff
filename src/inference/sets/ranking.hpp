#pragma once

#include <algorithm>
#include <cfloat>
#include <cstdint>
#include <span>
#include <vector>

#include "inference/clusters/descent.hpp"

// A *ranking* puts the features in order, from the greatest height down, and a *place* counts along it from 0. A set's
// *running score* rises at each member by its share of the members' weight, and falls at each other feature by an equal
// share of those. Features that tie are passed in one step, so their order has no say.
namespace simbatch::sets {

using Indices = std::vector<std::uint32_t>;
using IndexSpan = std::span<const std::uint32_t>;

/// What the running score meets at one place.
struct Step {
  double weight = 0;
  /// The places that tie with this one run from `first` to before `end`.
  std::int32_t first = 0;
  std::int32_t end = 0;
};

/// The features in one draw. The mean reads only the heights, and the enrichment score only the rest.
struct Ranking {
  /// By feature.
  std::vector<double> heights;
  /// By place.
  Indices features;
  std::vector<Step> steps;
};

class Ranker {
 public:
  /// `noise` has a bound on each feature's rounding error, and must outlast this. If it is empty, heights are exact.
  Ranker(double exponent, std::span<const double> noise) : exponent_(exponent), noise_(noise) {}

  /// Fills the features and the steps.
  void rank(std::span<const double> heights, Ranking& ranking);
  /// The height at each place of the last ranking. Those that tie are equal.
  [[nodiscard]] const std::vector<double>& levels() const { return levels_; }

 private:
  void sort(std::span<const double> heights, Indices& features);
  void find_ties(Ranking& ranking);
  void weigh(std::span<Step> steps) const;

  double exponent_;
  std::span<const double> noise_;
  clusters::HeightSorter sorter_;
  clusters::Descent positive_;
  clusters::Descent negative_;
  std::vector<double> cleaned_;
  Indices zeros_;
  std::vector<double> levels_;
};

/// Calls `visit(before, after)` with the running score on both sides of each member, whose places must rise. Among tied
/// members, `before` is right for the first and too high for the others, and `after` is right for the last and too low
/// for the others. Members without any weight are not visited.
template <class Visit>
void run_through(IndexSpan places, std::span<const Step> steps, Visit visit) {
  double total = 0;
  for (const std::uint32_t place : places) total += steps[place].weight;
  if (total < DBL_MIN) return;
  const double rise = 1 / total;
  const double fall = 1 / static_cast<double>(steps.size() - places.size());
  double weight = 0;
  std::int32_t passed = 0;
  for (const std::uint32_t place : places) {
    const Step& step = steps[place];
    const double before = weight * rise - (step.first - passed) * fall;
    weight += step.weight;
    ++passed;
    visit(before, weight * rise - (step.end - passed) * fall);
  }
}

/// Running scores that are equal in exact arithmetic are far closer than this.
constexpr double score_tolerance = 1e-10;

/// The highest and the lowest value of a running score.
struct Extremes {
  double top = 0;
  double bottom = 0;

  /// The one that is further from 0, or the positive one if neither is.
  [[nodiscard]] double enrichment() const {
    return std::clamp(top + bottom >= -score_tolerance ? top : bottom, -1.0, 1.0);
  }
};

Extremes extremes_of(IndexSpan places, std::span<const Step> steps);

/// The places of the members that the running score passes up to a positive enrichment score, or from a negative one
/// on. The outermost comes first.
Indices leading_edge(IndexSpan places, std::span<const Step> steps);

}  // namespace simbatch::sets
