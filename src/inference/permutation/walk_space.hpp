#pragma once

#include "inference/permutation/feature.hpp"

namespace simbatch::permutation {

/// What all particles of a walk on one feature's observed samples share. A *place* numbers the samples by block and
/// value, since far out only swaps of values that are near in rank are kept.
class WalkSpace {
 public:
  WalkSpace(ObservedDesign observed_design, std::vector<double> observed_values, FeatureScale feature_scale,
            Alternative tail, double tail_threshold);

  /// Sums are kept as whole multiples of one over these, so they do not drift, and equal arrangements have equal
  /// scores.
  static constexpr double square_unit = 0x1p61;
  double sum_unit;

  ObservedDesign observed;
  std::vector<double> values;
  FeatureScale scale;
  Alternative side;
  double threshold;
  std::vector<std::uint32_t> sample_at;

  /// About how many moves it takes to renew an arrangement.
  [[nodiscard]] std::size_t moves_to_renew() const { return values.size() + 16; }

  /// A uniform draw of each sample's slot, or for pairs of 1 where one is flipped.
  [[nodiscard]] std::vector<std::uint32_t> draw_slots(Sequence& random) const;

  /// As `simd::choose_swaps`, but within blocks. The choice does not depend on the arrangement, so a move is symmetric.
  void choose_swaps(std::span<std::uint64_t> words) const;

  /// It takes the place of `choose_swaps` where the design `moves_blocks`. The samples of the two units trade slots in
  /// turn, or all of them are flipped.
  [[nodiscard]] std::array<std::span<const std::uint32_t>, 2> choose_units(std::uint64_t word) const;

 private:
  /// For each unit that can move, its exchange and its number there. For flips, its block.
  std::vector<std::array<std::uint32_t, 2>> units_;
  /// For each place, those of its block.
  std::vector<Range> block_at_;
};

/// Swaps of two samples, or flips of a pair.
std::unique_ptr<Walk> make_walk(WalkSpace space);

/// What `make_walk` gives for a score of one plain sum and perhaps its squares.
std::unique_ptr<Walk> make_sum_walk(WalkSpace space);

}  // namespace simbatch::permutation
