#include "running/loading.hpp"

#include "builders/kinds.hpp"
#include "input/text_source.hpp"
#include "printing/console.hpp"
#include "random/stream.hpp"
#include "slurm/settings.hpp"

namespace simbatch {

LoadedJob load_job(const JobOptions& options, Ranks& ranks, std::uintmax_t most_bytes) {
  const std::string text = DataSource{ranks}.bytes("", options.path, job_file_limit);
  if (text.starts_with("\x89HDF"))
    refuse("{}: is a result, not a job. `simbatch show` prints it, and running its .toml file continues it",
           printable(options.path));
  LoadedJob loaded = load_job(parse_job(options.path, text, options.overrides), ranks, most_bytes);
  for (const std::string& assignment : options.overrides) loaded.description.overrides.push_back(to_utf8(assignment));
  return loaded;
}

LoadedJob load_job(Job job, Ranks& ranks, std::uintmax_t most_bytes) {
  LoadedJob loaded{std::move(job), nullptr, {}};
  DataSource files{.ranks = ranks, .most_bytes = most_bytes};
  read_slurm_settings(loaded.job.root, {});
  try {
    loaded.study = build_study(loaded.job, files);
  } catch (const DataTooLarge& data) {
    check_keys_read_after_data(loaded.job, files);
    files.files.push_back(data.path);
    loaded.unread = data;
  }
  if (ranks.leads()) {
    for (const std::string& warning : files.warnings) warn(warning);
  }
  ResultFile& description = loaded.description;
  description.simbatch_version = SIMBATCH_VERSION;
  description.job_path = std::filesystem::absolute(loaded.job.path).string();
  description.job_text = loaded.job.text;
  description.identity = {result_settings(loaded.job), std::move(files.hashes), stream_version};
  loaded.inputs = std::move(files.files);
  loaded.inputs.push_back(loaded.job.path);
  return loaded;
}

void LoadedJob::protect_inputs(const std::filesystem::path& output) const {
  for (const std::filesystem::path& input : inputs) {
    if (std::error_code error; std::filesystem::equivalent(input, output, error))
      refuse("{}: the job reads this file, so it cannot be the output; choose another with -o",
             printable(output.string()));
  }
}

}  // namespace simbatch
