#pragma once

#include "core/matrix.hpp"
#include "core/ranks.hpp"
#include "inference/battery.hpp"
#include "inference/permutation/preparation.hpp"
#include "random/seed.hpp"

namespace simbatch::permutation {

struct Options {
  Alternative alternative = Alternative::two_sided;
  Seed seed;
  /// The arrangements are listed if there are at most this many.
  std::uint64_t listing_limit = 0;
  /// Whether simulated draws will be used for a step-down correction. Listed ones always are.
  bool step_down = true;
  /// Whether draws are screened in low precision first. No result depends on it.
  bool screened = true;
  /// The names of the groups, and the level of the effects' intervals.
  Words levels;
  double confidence = 0.95;
  /// Whether all ranks learn the names. The random streams of splitting are keyed by them.
  bool shares_names = false;
  /// Whether each draw must serve all features at once. Nothing is then listed if a feature has gaps.
  bool whole_maps = false;
};

/// One permutation test for each row of a matrix, all on the same draws.
class PermutationTests : public Battery {
 public:
  /// Only the leader of the ranks needs the matrix, and only it learns the names, effects and notes.
  PermutationTests(Matrix data, Design design, const Options& options, Ranks& ranks = Ranks::alone());

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;
  [[nodiscard]] NullSample null_sample(std::size_t test, std::size_t draws) const override;
  [[nodiscard]] Walks walks(std::size_t tail) const override;

  [[nodiscard]] const ObservedDesign& whole() const { return whole_; }
  [[nodiscard]] Stream stream() const { return stream_; }
  [[nodiscard]] bool screened() const { return screened_; }
  /// Under Smith's adjustment each feature with missing values has its own refit for each draw. With blocks it takes a
  /// product for each group, which for many groups is slower than the exact sums. The panel cannot flip signs, nor
  /// move whole blocks.
  [[nodiscard]] bool screens_gaps() const {
    const auto& [design, scoring] = whole_;
    return !listed_ && design.nesting() == nullptr && scoring.fixed_covariates.empty() &&
           !(design.paired() && design.is_regression()) &&
           (design.is_regression() || design.blocks().size() == 1 || design.runs().size() <= 32);
  }
  [[nodiscard]] bool listed() const { return listed_; }
  [[nodiscard]] bool has_missing_values() const { return has_missing_values_; }
  /// The greatest `FeatureScale::scale`.
  [[nodiscard]] double largest_scale() const { return largest_scale_; }

  [[nodiscard]] const Feature& feature_of(std::size_t tail) const { return features_[tail / sides()]; }
  /// The prepared values, with NaN where one is missing. Packed ones are unpacked into `room`.
  [[nodiscard]] std::span<const double> values_of(std::size_t tail, std::vector<double>& room) const;
  /// Only where the feature `sums_sparsely`.
  [[nodiscard]] PackedValues::Sparse sparse_values_of(std::size_t tail, std::vector<double>& room) const {
    return values_.read_sparse(feature_of(tail).packing, room);
  }
  /// Says that the values of these tails will be read soon.
  void prefetch(std::span<const std::uint32_t> tails) const;
  /// Whether the screen can sum a feature over its uncommon values alone.
  [[nodiscard]] bool sums_sparsely(const Feature& feature) const;
  [[nodiscard]] double threshold_of(std::size_t tail) const { return feature_of(tail).thresholds[tail % sides()]; }
  [[nodiscard]] Alternative side_of(std::size_t tail) const { return direction_of_tail(shape_.alternative, tail); }
  /// Those of `step_down_order`, followed by infinity.
  [[nodiscard]] const std::vector<double>& ordered_thresholds() const { return ordered_thresholds_; }

 private:
  [[nodiscard]] std::size_t choose_stretch() const;
  void order_for_step_down();
  void add_notes();

  ObservedDesign whole_;
  Stream stream_;
  bool screened_;
  bool listed_ = false;
  bool has_missing_values_ = false;
  double largest_scale_ = 0;
  LargeArray<Feature> features_;
  PackedValues values_;
  std::vector<double> ordered_thresholds_;
};

std::unique_ptr<NullSampler> make_sampler(const PermutationTests& tests);

}  // namespace simbatch::permutation
