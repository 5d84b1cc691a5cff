#pragma once

#include "core/matrix.hpp"
#include "core/parallel.hpp"
#include "inference/linear/model_matrix.hpp"
#include "inference/permutation/permutation_tests.hpp"

namespace simbatch::linear {

/// One contrast for one feature.
struct Test {
  enum class Kind : std::uint8_t { testable, constant, too_few_samples, infinite };

  /// For each tail, the least score that ties with the observed one or beats it, after `own::score_of`.
  std::array<double, 2> thresholds{-HUGE_VAL, -HUGE_VAL};
  /// Of what the nuisance leaves of the values.
  double length = 0;
  Kind kind = Kind::testable;
  bool complete = true;
};

/// All that the tests keep of a matrix. Tests are numbered by contrast, and then by feature.
struct Findings {
  /// A row for each feature: the residuals of the whole model, with NaN for gaps, and then the sums along the
  /// regressors of each contrast in turn.
  LargeArray<double> fits;
  LargeArray<Test> tests;
  std::vector<Observation> observations;
  /// Only the leading rank has these columns. They are absent if no contrast has the rank 1.
  ResultTable effects;

  friend void fields(auto& archive, Findings& findings) {
    archive(findings.fits, findings.tests, findings.observations);
  }
};

/// Fits the model to each row, and gives the rows' room back on the way.
Findings fit_matrix(Matrix matrix, const Model& whole, std::span<const Hypothesis> hypotheses,
                    const permutation::Options& options, const ForRanges& for_ranges);

}  // namespace simbatch::linear
