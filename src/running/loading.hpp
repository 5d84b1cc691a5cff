#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "core/ranks.hpp"
#include "core/study.hpp"
#include "input/data_source.hpp"
#include "input/job.hpp"
#include "running/job_options.hpp"
#include "store/result_file.hpp"

namespace simbatch {

struct LoadedJob {
  Job job;
  std::unique_ptr<Study> study;
  /// What a result file says about its job. The data's hashes are known to rank 0 only.
  ResultFile description;
  /// The job file and its data, likewise.
  std::vector<std::filesystem::path> inputs;
  /// The data that was beyond `most_bytes`, if any. There is then no study.
  std::optional<DataTooLarge> unread;

  /// Refuses an output that is one of the inputs, as the default one is for a job `x.toml` that reads `x.h5`.
  void protect_inputs(const std::filesystem::path& output) const;
};

/// Every rank calls this. The leader reads the job, reads and prepares its data, and prints the warnings.
LoadedJob load_job(const JobOptions& options, Ranks& ranks = Ranks::alone(), std::uintmax_t most_bytes = UINTMAX_MAX);

/// The same for a job whose text is at hand. Its data is looked for beside `path`.
LoadedJob load_job(Job job, Ranks& ranks = Ranks::alone(), std::uintmax_t most_bytes = UINTMAX_MAX);

}  // namespace simbatch
