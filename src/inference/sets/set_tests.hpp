#pragma once

#include "core/ranks.hpp"
#include "core/sparse_sums.hpp"
#include "inference/sets/set_pilot.hpp"

namespace simbatch::sets {

struct Collection {
  Words names;
  /// The features of each set, rising. No set is empty, and for the enrichment score none holds all features.
  std::vector<Indices> members;
  /// For the results: how many of each set's listed members the data lack, and its description if any set has one.
  Integers absent;
  Words descriptions;

  friend void fields(auto& archive, Collection& sets) { archive(sets.names, sets.members); }
};

/// One test for each set, all on the same draws.
class SetTests : public Battery {
 public:
  struct Options {
    Alternative alternative = Alternative::two_sided;
    std::uint64_t pilot_draws = 0;
    /// Whether simulated draws will be used for a step-down correction. Listed ones always are.
    bool step_down = true;
  };

  SetTests(std::unique_ptr<const Null> null, Collection sets, const Options& options, Ranks& ranks);

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;
  [[nodiscard]] NullSample null_sample(std::size_t test, std::size_t draws) const override;
  [[nodiscard]] Walks walks(std::size_t tail) const override;

  [[nodiscard]] const Pilot& pilot() const { return pilot_; }

 private:
  class Sampler;

  [[nodiscard]] Scorer scorer_of(std::vector<IndexSpan> sets) const;
  [[nodiscard]] double score_of(std::size_t tail, double statistic) const;
  [[nodiscard]] double threshold_of(std::size_t tail, double statistic, double tolerance) const;
  [[nodiscard]] double tolerance_of(IndexSpan members) const;
  void estimate_costs();
  void order_for_step_down();

  /// These three are for the leading rank.
  void describe(const Ranking& ranking, std::span<const double> levels);
  void add_normalised_scores();
  void add_leading_edges(const Ranking& ranking, const Scorer& placed);

  std::unique_ptr<const Null> null_;
  Collection collection_;
  std::vector<IndexSpan> sets_;
  Pilot pilot_;
  PilotFindings findings_;
  /// For each set, about the centre of the null.
  std::vector<double> statistics_;
  /// For each tail, the least score that ties with the observed one or beats it.
  std::vector<double> thresholds_;
  /// The same as standardised, at each place of the step-down order.
  std::vector<double> bars_;
};

}  // namespace simbatch::sets
