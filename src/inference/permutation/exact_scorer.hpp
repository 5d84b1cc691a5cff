#pragma once

#include <span>

#include "inference/permutation/arrangements.hpp"
#include "inference/permutation/feature.hpp"
#include "simd/column.hpp"
#include "simd/distances.hpp"

namespace simbatch::permutation {

/// Scores one feature in double precision. These scores define every result; the screen only spares most of them.
/// What its functions are given must outlast the calls that follow.
class ExactScorer {
 public:
  void use(const ObservedDesign& observed);

  /// `load` and `choose` come after `use`, in either order, and each holds until it is called again.
  void load(std::span<const double> values, FeatureScale scale, Alternative side);
  /// For distances, at most `batch_size` draws.
  void choose(Draws draws);
  /// The same, where `find_mixings` has been called for the draws already.
  void choose(Draws draws, std::span<const double> mixings);

  /// A score for each draw, in a padded column.
  std::span<const double> score();

 private:
  /// The draws that are summed at once.
  static constexpr std::size_t run = 64;

  void score_distances();
  void score_run(std::size_t first, std::size_t count);
  /// Fills a column for each effect, and then for each nuisance or for the squares.
  void sum(Draws draws);
  /// The sums of squares of `kinds`, whose columns start at `first`.
  void sum_squares(const std::vector<Sum>& kinds, std::size_t first, std::size_t draws, double* totals);
  double* column(std::size_t sum) { return &sums_[sum * run]; }

  const ObservedDesign* observed_ = nullptr;
  /// The weights of the effects and the nuisance, slot by slot.
  simd::Column weights_;

  const double* values_ = nullptr;
  /// The differences of pairs, followed by their negatives.
  std::vector<double> both_signs_;
  FeatureScale scale_;
  Alternative side_ = Alternative::two_sided;
  std::vector<simd::WalkStep> order_;

  Draws draws_;
  std::span<const double> mixings_;
  std::vector<double> own_mixings_;
  /// For distances: each sample's step in each draw.
  simd::Column steps_;

  simd::Column sums_;
  simd::Column explained_away_ = simd::Column(run);
  simd::Column scores_;
};

}  // namespace simbatch::permutation
