#pragma once

#include "builders/context.hpp"
#include "inference/permutation/permutation_tests.hpp"
#include "inference/sets/set_tests.hpp"
#include "inference/study/test_study.hpp"

// The table [sets] of a permutation job.
namespace simbatch {

/// Refuses what can be seen to be wrong before the data is read.
void check_sets(const Context& context, const permutation::StatisticInfo& statistic);

/// Takes the annotations out of the plan, since its rows are now sets.
std::unique_ptr<Battery> set_tests(const Context& context, Matrix features, permutation::Design design,
                                   permutation::Options options, TestPlan& plan);

/// Whether the job's data is a ranked list, which has no samples.
bool has_ranked_list(const Setting& root);
std::unique_ptr<Study> build_ranked_sets(const Context& context);

/// A finite value for each feature.
struct RankedList {
  std::vector<double> values;
  Words names;

  /// The names stay with the leading rank.
  friend void fields(auto& archive, RankedList& list) { archive(list.values); }
};

/// These two are for use within `Ranks::once`. They add to the plan's notes.
RankedList read_ranked_list(const Context& context, TestPlan& plan);
/// The sets within the job's limits on size. With `needs_others`, none has all features.
sets::Collection read_sets(const Context& context, const Words& features, bool needs_others, TestPlan& plan);

/// `min_size` and `max_size`.
std::array<std::uint64_t, 2> read_size_limits(const Setting& section);

}  // namespace simbatch
