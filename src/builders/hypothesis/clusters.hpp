#pragma once

#include "builders/hypothesis/permutation_data.hpp"
#include "inference/clusters/cluster_tests.hpp"
#include "inference/study/test_study.hpp"

// The table [clusters] of a permutation job.
namespace simbatch {

/// Finds those faults of the table that show without the data.
void check_clusters(const Context& context, const permutation::StatisticInfo& statistic);

/// The rule, which it records in the plan. `tail` gives a height's classical p-value, for `threshold_p`.
clusters::Rule settle_cluster_rule(const Context& context, const std::function<double(double)>& tail, TestPlan& plan);

/// The tests of the features and of their clusters. It records its rules in the plan.
std::unique_ptr<Battery> cluster_tests(const Context& context, Matrix features, permutation::Design design,
                                       permutation::Options options, TestPlan& plan);

/// From `grid`, `neighbours`, `nodes` and `connectivity`, or from the features' image. For use within `Ranks::once`.
clusters::Layout read_layout(const Context& context, const Matrix& features, TestPlan& plan);

/// The sizes under `grid`, if it is there.
Integers read_grid(const Setting& section);
/// Along how many axes two neighbours may differ.
std::size_t read_connectivity(const Setting& section);

}  // namespace simbatch
