#pragma once

#include <optional>

namespace simbatch {

/// The time until SLURM ends the job that this process runs in, if it does and says so.
std::optional<double> allocation_seconds_left();

}  // namespace simbatch
