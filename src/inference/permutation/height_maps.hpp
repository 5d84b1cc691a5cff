#pragma once

#include "inference/permutation/exact_scorer.hpp"
#include "inference/permutation/permutation_tests.hpp"
#include "simd/heights.hpp"

// A feature's *height* is its statistic as reported, but centred where a test is, and standardised for rank sums. Its
// sign is turned for the alternative `less`. A feature without a test has the height 0. A *map* is the heights of all
// features in one draw.
namespace simbatch::permutation {

/// The upper tail of a height's classical null distribution, or NaN if the features do not share one.
double height_tail(const ObservedDesign& whole, double height, bool two_sided);

/// What all threads share to make maps.
class HeightSource {
 public:
  /// The features that are summed at once.
  static constexpr std::size_t tile = 8 * simd::map_strip;

  /// `tests` must outlast this, and must not list the arrangements of features with gaps.
  HeightSource(const PermutationTests& tests, Ranks& ranks);

  [[nodiscard]] const PermutationTests& tests() const { return tests_; }
  /// The size of an ordinary height under the null.
  [[nodiscard]] double unit() const;

 private:
  friend class HeightMaps;

  /// The complete features in strips, up to whole tiles. All others are zeros there.
  [[nodiscard]] LargeArray<double> make_strips(const ForRanges& for_ranges) const;
  void choose_rule();
  void choose_weights();

  const PermutationTests& tests_;
  simd::HeightRule rule_;
  /// For each effect and then each nuisance, the weight of each slot.
  std::vector<std::vector<double>> weights_;
  /// Likewise for the squares of Welch's t, or empty.
  std::vector<double> square_weights_;
  LargeArray<double> strips_;
  /// The features that `ExactScorer` takes one by one: those with gaps, and all for distances.
  std::vector<std::uint32_t> scored_singly_;
};

/// A map, or its high part.
struct HeightMap {
  /// Empty where the map is whole. Otherwise the feature of each height, in no particular order.
  std::vector<std::uint32_t> features;
  simd::Column heights;
};

/// One thread's maker of maps.
class HeightMaps {
 public:
  /// With a positive `least`, a map has only the heights of at least that size.
  HeightMaps(const HeightSource& source, double least);

  /// The most draws that `make` takes.
  [[nodiscard]] std::size_t batch() const { return maps_.size(); }
  /// The maps of the same draws as the features' own tests have.
  std::span<const HeightMap> make(Range draws, const Interrupt& interrupt);
  std::span<const HeightMap> make(Draws draws, const Interrupt& interrupt);
  const HeightMap& observed();
  /// From now on a whole map has the heights of only these features, which must rise.
  void keep_only(std::span<const std::uint32_t> features);

 private:
  [[nodiscard]] std::size_t map_size() const { return kept_.empty() ? tests_.tests() : kept_.size(); }
  void weigh_samples(Draws draws);
  void add_tile(std::size_t first, std::size_t draw);
  /// Turns the effects that `add_tile` has listed into heights, and keeps those that are high enough.
  void finish_list(std::size_t draw);
  void add_single(std::uint32_t feature, Draws draws);

  const HeightSource& source_;
  const PermutationTests& tests_;
  double least_;
  /// Empty, or the features of `keep_only` with their own strips.
  std::vector<std::uint32_t> kept_;
  std::vector<double> kept_strips_;
  Arrangements arrangements_;
  std::vector<double> mixings_;
  /// A row for each draw and term, with a weight for each sample.
  std::vector<double> weights_;
  std::vector<double> square_weights_;
  simd::Column sums_;
  simd::Column square_sums_;
  simd::Column explained_ = simd::Column(HeightSource::tile);
  simd::Column explained_away_ = simd::Column(HeightSource::tile);
  simd::Padded<std::uint32_t> places_ = simd::Padded<std::uint32_t>(HeightSource::tile);
  std::vector<HeightMap> maps_;
  /// For each draw, the sums of squares that go with its listed effects.
  std::vector<simd::Column> listed_squares_;

  ExactScorer whole_scorer_;
  ExactScorer part_scorer_;
  Arrangements part_arrangements_;
  std::vector<std::uint32_t> renumbered_;
  std::vector<double> unpacked_;
};

}  // namespace simbatch::permutation
