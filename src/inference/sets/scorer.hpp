#pragma once

#include "inference/sets/ranking.hpp"

namespace simbatch::sets {

enum class Statistic { enrichment, mean };

/// How a set's statistic comes from the heights.
struct Rule {
  Statistic statistic = Statistic::enrichment;
  /// A member's weight is the size of its height to this power.
  double exponent = 1;
};

/// One thread's scorer of some sets, draw after draw.
class Scorer {
 public:
  /// Each set lists its features, and must outlast this.
  Scorer(Statistic statistic, std::size_t features, std::vector<IndexSpan> sets);

  /// The statistic of each set.
  std::span<const double> score(const Ranking& ranking);
  /// These two are only for the enrichment score. The places are those of the last ranking, and rise.
  void place(IndexSpan features);
  [[nodiscard]] IndexSpan places_of(std::size_t set) const { return {&places_[starts_[set]], sets_[set].size()}; }

 private:
  Statistic statistic_;
  std::vector<IndexSpan> sets_;
  std::vector<double> scores_;
  /// The sets that hold feature i run from `holders_[first_holders_[i]]` to those of the next feature.
  Indices first_holders_;
  Indices holders_;
  /// Each set's stretch of `places_`, and how far it is filled.
  Indices starts_;
  Indices cursors_;
  Indices places_;
};

}  // namespace simbatch::sets
