#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "inference/permutation/packed_values.hpp"
#include "inference/permutation/row_values.hpp"
#include "inference/permutation/scoring.hpp"

namespace simbatch::permutation {

struct Feature {
  enum class Kind : std::uint8_t { testable, constant, too_few_samples, infinite };

  /// For each tail, the least score that ties with the observed one or beats it. Minus infinity if there is no test.
  std::array<double, 2> thresholds{-HUGE_VAL, -HUGE_VAL};
  FeatureScale scale;
  /// If the data are whole numbers, decimals or ranks, the prepared values are about multiples of this apart. Else 0.
  double spacing = 0;
  Packing packing;
  Kind kind = Kind::testable;
  bool complete = true;

  [[nodiscard]] bool has_own_design() const { return !complete && kind == Kind::testable; }
};

/// The design and scoring for the observed samples of one feature.
struct ObservedDesign {
  explicit ObservedDesign(Design observed) : design(std::move(observed)), scoring(design) {}

  Design design;
  Scoring scoring;
};

/// Turns rows of data into what draws are scored on: see `Scoring`.
class FeaturePreparer {
 public:
  using Look = std::function<void(const ObservedDesign&)>;

  FeaturePreparer(const ObservedDesign& whole, Alternative alternative, RowValues& row)
      : whole_(whole), alternative_(alternative), row_(row), values_(row.entries) {}

  /// Prepares the row that was read last, and appends its values to `packed`. `look` is called while they are still as
  /// they were read, unless one is infinite.
  Feature prepare(const Look& look, Observation& observation, std::vector<std::byte>& packed);

 private:
  /// Returns false if the values do not vary.
  bool transform(const ObservedDesign& observed);
  bool transform_differences(bool ranked);
  /// Takes out the covariates, if there are any. Returns false if nothing is left.
  bool keep_residuals(const ObservedDesign& observed);
  void keep_for_packing(bool ranked);
  void standardise(const ObservedDesign& observed, Feature& feature);
  Packing pack(const Feature& feature, std::vector<std::byte>& packed);

  const ObservedDesign& whole_;
  Alternative alternative_;
  RowValues& row_;
  /// The row's entries, in multiples of `unit_` and each off by up to `noise_`.
  std::vector<double>& values_;
  double unit_ = 1;
  double noise_ = 0;
  std::vector<double> sums_;
  /// The entries at their narrowest, and what has been done to them since.
  std::vector<double> stored_;
  Steps steps_;
  std::vector<double> covariate_parts_;
};

}  // namespace simbatch::permutation
