#pragma once

#include "engine/placement.hpp"
#include "running/pace.hpp"
#include "store/result_file.hpp"

namespace simbatch {

/// Adds this run to what `file` records of those before it. Only the totals of those are kept.
void record_start(ResultFile& file, const Placement& placement);

/// `seconds` have passed since the last call, or since the start.
void record_write(ResultFile& file, double seconds);

/// What `simbatch status` tells of a partial file. A complete one keeps none of it.
void record_pace(ResultFile& file, const Pace& pace, double checkpoint_seconds);

}  // namespace simbatch
