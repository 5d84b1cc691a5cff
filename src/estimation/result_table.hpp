#pragma once

#include "estimation/stopping.hpp"

namespace simbatch {

/// The names that swept parameters cannot take.
Words result_column_names();

/// `stopping` is null without a stopping rule.
Results results_of(const ExperimentFrame& frame, const Stopping* stopping, const State& state);

}  // namespace simbatch
