#pragma once

#include <cstddef>
#include <map>

#include "inference/study/test_study.hpp"

// The outline of a study of tests is what its results need beside its state, so that shards merge without the data.
// It leaves out what the results of any shard have already: the names, statistics, effects and annotations.
namespace simbatch {

/// `null_tables` are by test. They are the one part of the results that takes the data and depends on all shards.
Results outline_of(const Battery& battery, const TestPlan& plan, std::map<std::size_t, Results::Extra> null_tables);

/// Takes in the null tables of another shard's outline.
void add_outline(Results& total, Results other);

struct Outlined {
  Results results;
  /// No shard foresaw which test would be the most significant.
  bool lacks_null_table = false;
};

/// The results of a state, from an outline and the results of one shard. Refuses an outline that does not fit them.
Outlined results_from_outline(const Results& outline, const Results& of_shard, const State& state);

}  // namespace simbatch
