#pragma once

#include "inference/sets/null.hpp"

namespace simbatch::sets {

/// Deals the values of a ranked list to its features at random. One deal serves all sets, so they overlap in each draw
/// as they do in the data.
class ByFeatures : public Null {
 public:
  /// The values are finite. Only the leading rank needs the names.
  ByFeatures(std::vector<double> values, Words names, const Rule& rule, Seed seed);

  [[nodiscard]] std::unique_ptr<RankingMaker> maker() const override;
  [[nodiscard]] std::unique_ptr<Walk> walk(const Aim& aim) const override;

 private:
  void centre_heights();

  Stream stream_;
  Ranking observed_;
  /// The height at each place.
  std::vector<double> levels_;
};

/// These two move the members of a set of the aim's size along a ranking.
std::unique_ptr<Walk> make_enrichment_walk(std::span<const Step> steps, const Aim& aim);
std::unique_ptr<Walk> make_mean_walk(std::span<const double> levels, const Aim& aim);

}  // namespace simbatch::sets
