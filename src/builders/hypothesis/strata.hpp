#pragma once

#include "inference/linear/model_matrix.hpp"
#include "inference/study/test_study.hpp"

// A stratum is a set of slots that no draw takes a sample out of, such as a block that stays in place. What a test
// takes from the differences between strata is the same in every draw.
namespace simbatch {

struct StrataCheck {
  /// The variance of the estimate over the classical one, if the strata have effects as large as the errors.
  double design_effect = 1;
  /// Likewise, the variance of the part of the statistic that the draws move, over that which the draws give it.
  /// It exceeds 1 where fitting the nuisance carries the strata's effects into the residuals within them.
  double inflation = 1;

  /// With strata's effects of twice the errors, a test at 0.05 then rejects about 7% of true nulls, or over 10%.
  [[nodiscard]] bool is_doubtful() const { return inflation > 1.04; }
  [[nodiscard]] bool is_invalid() const { return inflation > 1.2; }
};

/// `basis` and `regressors` are orthonormal. The nuisance is what the second leave of the first.
StrataCheck check_strata(const permutation::Design& design, const linear::Vectors& basis,
                         const linear::Vectors& regressors);

/// Why a doubtful test of what is `tested` is so, as a clause.
std::string strata_fault(std::string_view tested);

void note_narrow_intervals(const permutation::Design& design, double design_effect, TestPlan& plan);

/// Both notes, for the groups or the trait of a statistic other than a linear model.
void note_strata(const permutation::Design& design, bool has_effects, TestPlan& plan);

}  // namespace simbatch
