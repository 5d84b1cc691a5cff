#pragma once

#include <filesystem>
#include <string>

#include "slurm/settings.hpp"

namespace simbatch {

/// All paths are absolute.
struct BatchJob {
  std::filesystem::path program;
  std::filesystem::path job;
  Words overrides;
  std::filesystem::path output;
  SlurmSettings settings;
  bool overwrite = false;
};

struct BatchScript {
  /// Those that the text gives to sbatch.
  SbatchOptions options;
  std::string text;
};

/// Runs the job, or one shard of it, and requeues itself until that is done.
BatchScript run_script(const BatchJob& job);

/// A merge holds a shard beside the total, so it can need more memory than a shard did.
enum class MergeMemory { half_as_much_again, as_for_a_shard };

/// Joins the shards of an array.
BatchScript merge_script(const BatchJob& job, MergeMemory amount = MergeMemory::half_as_much_again);

/// One word for bash, on one line, whatever it holds.
std::string shell_word(std::string_view text);

}  // namespace simbatch
