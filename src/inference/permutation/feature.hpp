#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "inference/permutation/packed_values.hpp"
#include "inference/permutation/scoring.hpp"

namespace simbatch::permutation {

struct Feature {
  enum class Kind : std::uint8_t { testable, constant, too_few_samples };

  /// For each tail, the least score that ties with the observed one or beats it. Minus infinity if there is no test.
  std::array<double, 2> thresholds{-HUGE_VAL, -HUGE_VAL};
  FeatureScale scale;
  /// If the data are whole numbers, decimals or ranks, the prepared values are about multiples of this apart. Else 0.
  double spacing = 0;
  /// If this is not null, the matrix no longer holds the values.
  std::unique_ptr<PackedValues> packed;
  Kind kind = Kind::testable;
  bool complete = true;
};

/// The design and scoring for the observed samples of one feature.
struct ObservedDesign {
  explicit ObservedDesign(Design observed) : design(std::move(observed)), scoring(design) {}

  Design design;
  Scoring scoring;
};

/// Turns rows of data into what draws are scored on.
class FeaturePreparer {
 public:
  using Look = std::function<void(const ObservedDesign&, std::span<const double>)>;

  FeaturePreparer(const ObservedDesign& whole, Alternative alternative);

  /// Overwrites the start of `row` with a value for each slot, NaN where it is missing: see `Scoring`.
  /// `look` sees the observed values first, as they are.
  Feature prepare(std::span<double> row, Observation& observation, const Look& look);

 private:
  void gather(std::span<const double> row);
  /// Returns false if the values do not vary.
  bool transform(const ObservedDesign& observed);
  bool transform_differences(bool ranked);
  void take_out_covariates(const Scoring& scoring);
  void standardise(const ObservedDesign& observed, Feature& feature);

  const ObservedDesign& whole_;
  Alternative alternative_;
  /// The column of each slot, and for a pair that of its partner after it.
  std::vector<std::uint32_t> columns_;
  /// NaN for each slot that is missing.
  std::vector<double> pattern_;
  /// The observed values, in multiples of `unit_` and each off by up to `noise_`.
  std::vector<double> values_;
  double unit_ = 1;
  double noise_ = 0;
  std::vector<double> sums_;
};

}  // namespace simbatch::permutation
