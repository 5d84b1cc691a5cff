#pragma once

#include <filesystem>
#include <memory>

#include "cli/commands.hpp"
#include "core/study.hpp"
#include "engine/cluster.hpp"
#include "input/job.hpp"
#include "store/result_file.hpp"

namespace simbatch {

struct LoadedJob {
  Job job;
  std::unique_ptr<Study> study;
  /// What a result file says about its job. The data's hashes are known to rank 0 only.
  ResultFile description;
};

/// Collective. Rank 0 reads the job and its data, shares them, and prints the warnings. Each rank prepares
/// the data on its `threads`.
LoadedJob load_job(Cluster& cluster, const JobOptions& options, int threads = 1);

/// The same for a job whose text is at hand. Its data is looked for beside `path`.
LoadedJob load_job(Cluster& cluster, Job job, int threads = 1);

/// The path given, or else the job's stem plus ".h5", with the shard in between if there are several.
std::filesystem::path output_path(const std::string& given, const std::filesystem::path& job, Shard shard = {});

}  // namespace simbatch
