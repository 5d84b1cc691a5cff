#pragma once

#include <map>
#include <optional>
#include <string>

#include "input/setting.hpp"
#include "slurm/sbatch_options.hpp"

namespace simbatch {

/// What is not set is left to SLURM's defaults.
struct SlurmSettings {
  std::optional<std::uint64_t> nodes;
  std::optional<std::uint64_t> ranks;
  std::uint64_t threads = 1;
  std::optional<std::uint64_t> seconds;
  std::string memory;
  std::string partition;
  std::string account;
  std::optional<std::uint64_t> array;
  std::string mpi;
  /// As for `simbatch run`.
  std::string checkpoint_every;
  /// For the job that merges an array.
  std::optional<std::uint64_t> merge_seconds;
  std::string merge_memory;
  SbatchOptions options;
};

/// The job's [slurm] table, overridden by `flags` with the same keys, and with `more_options` appended.
SlurmSettings read_slurm_settings(const Setting& job, const std::map<std::string, std::string>& flags,
                                  const Words& more_options = {});

}  // namespace simbatch
