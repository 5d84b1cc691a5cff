#pragma once

#include "inference/permutation/height_maps.hpp"
#include "inference/sets/null.hpp"

namespace simbatch::sets {

/// Permutes the samples as the features' own tests would, and computes all heights anew.
class BySamples : public Null {
 public:
  /// The options must ask for `whole_maps`. A statistic with a sign must be two-sided there, so that heights keep it.
  BySamples(Matrix data, permutation::Design design, const permutation::Options& options, const Rule& rule,
            Ranks& ranks);

  [[nodiscard]] std::unique_ptr<RankingMaker> maker() const override;
  [[nodiscard]] std::unique_ptr<Walk> walk(const Aim& aim) const override;

 private:
  void add_notes(std::uint64_t listing_limit);
  void note_huge_heights();

  permutation::PermutationTests tests_;
  permutation::HeightSource source_;
};

/// Swaps samples or flips pairs. The source and the facts must outlast it.
std::unique_ptr<Walk> make_sample_walk(const permutation::HeightSource& source, const Null::Facts& facts,
                                       const Aim& aim);

}  // namespace simbatch::sets
