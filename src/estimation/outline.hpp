#pragma once

#include <optional>

#include "core/progress.hpp"
#include "core/results.hpp"
#include "estimation/frame.hpp"

// The outline of a study of estimates is its `ExperimentFrame` as tables, so that shards merge without the job's data
// or plug-in.
namespace simbatch {

Results outline_of(const ExperimentFrame& frame);

bool is_outline_of_estimates(const Results& outline);

/// Whether two states of estimates have the same technique, blocks and kinds of sums.
bool are_cut_alike(const State& first, const State& second);

/// Nothing if the state has sums of the first edition, which only the models can judge.
std::optional<Results> estimates_from_outline(const Results& outline, const State& state);

}  // namespace simbatch
