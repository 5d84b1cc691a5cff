#include <algorithm>
#include <cmath>
#include <fstream>

#include "cli/commands.hpp"
#include "engine/subprocess.hpp"
#include "printing/console.hpp"
#include "running/job_changes.hpp"
#include "running/loading.hpp"
#include "running/output_names.hpp"
#include "slurm/batch_script.hpp"
#include "slurm/mpi_plugin.hpp"
#include "slurm/submission.hpp"
#include "store/output_file.hpp"

namespace simbatch {
namespace {

namespace fs = std::filesystem;

/// A login node is shared, and has little memory for each user. Packed files can grow thirtyfold in memory.
constexpr std::uintmax_t most_bytes_on_login_node = 8'000'000;

void check_shards(const LoadedJob& loaded) {
  if (loaded.study) {
    if (const auto obstacle = loaded.study->obstacle_to_shards())
      refuse("this job cannot be run as an array of shards: {}. Ask for more nodes or ranks instead", *obstacle);
  } else if (loaded.job.root.find("stop") != nullptr || loaded.job.root.find("splitting") != nullptr) {
    warn("not every job with [stop] or splitting can be run in shards; `simbatch check` tells whether this one can");
  }
}

/// Better now than after a day in the queue.
void check_output(const fs::path& path, const JobIdentity& identity) {
  if (!fs::exists(path)) return;
  const JobChanges changes = compare_jobs(read_result_summary(path).identity, identity);
  if (!changes.conflicts.empty()) {
    refuse("{} holds another job:{}\nChoose another output with -o, or replace it with --overwrite",
           printable(path.string()), changes.list());
  }
}

void check_outputs(const BatchJob& job, const JobIdentity& identity) {
  const OutputFile can_be_written(job.output);
  if (job.overwrite) return;
  check_output(job.output, identity);
  const std::uint64_t shards = job.settings.array.value_or(0);
  for (std::uint64_t shard = 0; shard < shards; ++shard)
    check_output(shard_path(job.output, {shard, shards}), identity);
}

/// Beside the output, under a name that takes the place of no script that differs: that may have been edited by hand.
fs::path write_script(const fs::path& output, std::string_view role, const std::string& text) {
  for (int number = 1;; ++number) {
    fs::path path = output.parent_path() / fmt::format("{}{}{}.sbatch", output.stem().string(), role,
                                                       number > 1 ? fmt::format("-{}", number) : "");
    OutputFile file(path);
    if (!file.exists()) file.replace(text);
    std::ifstream written(path);
    if (std::string(std::istreambuf_iterator<char>(written), {}) == text) return path;
  }
}

std::string call_sbatch(const fs::path& script, const SbatchOptions& directives, const Words& options) {
  unset_overriding_variables(directives);
  Words arguments{"sbatch", "--parsable"};
  arguments.insert(arguments.end(), options.begin(), options.end());
  arguments.push_back(script.string());
  const auto answer = run_process(arguments, HUGE_VAL, Complaints::shown);
  if (!answer)
    fail("sbatch was not found; submit from a login node of the cluster. The script is {}", printable(script.string()));
  if (answer->status != 0)
    fail("sbatch did not accept {}; its own words are above. Without a cluster, `simbatch run` runs the job here",
         printable(script.string()));
  // The answer is "id" or "id;cluster", though some sites wrap sbatch and add words in front.
  const std::string_view line = trim(std::string_view(answer->output).substr(0, answer->output.find(';')));
  return std::string(line.substr(line.find_last_of(" \n") + 1));
}

/// Returns the id of the merge job.
std::string submit_merge(const BatchJob& job, const std::string& array) {
  const auto attempt = [&](MergeMemory amount) {
    const BatchScript merge = merge_script(job, amount);
    const fs::path path = write_script(job.output, "-merge", merge.text);
    std::string id = call_sbatch(path, merge.options, {"--dependency=afterok:" + array, "--kill-on-invalid-dep=yes"});
    print(fmt::format("submitted job {} from {}, to merge the shards\n", id, printable(path.string())));
    return id;
  };
  if (!job.settings.merge_memory.empty()) return attempt(MergeMemory::as_for_a_shard);
  try {
    return attempt(MergeMemory::half_as_much_again);
  } catch (const Error&) {
    warn("the merge job was turned down, perhaps since no node is that large; trying with the memory of a shard");
    return attempt(MergeMemory::as_for_a_shard);
  }
}

}  // namespace

ExitStatus submit_command(const SubmitOptions& options) {
  const LoadedJob loaded = load_job(options.job, Ranks::alone(), most_bytes_on_login_node);
  BatchJob job{fs::read_symlink("/proc/self/exe"),
               fs::absolute(options.job.path),
               options.job.overrides,
               fs::absolute(output_path(options.output, options.job.path)),
               read_slurm_settings(loaded.job.root, options.settings, options.sbatch_options),
               options.overwrite};
  loaded.protect_inputs(job.output);
  if (loaded.unread) {
    say(fmt::format(
        "the job's data ({}) is too large to read here, so its content is not checked; `simbatch check` does that",
        format_bytes(static_cast<double>(loaded.unread->bytes))));
  }
  if (job.settings.array == 1) job.settings.array.reset();
  if (job.settings.array) check_shards(loaded);
  job.settings.mpi = choose_mpi_plugin(job.settings);
  const BatchScript run = run_script(job);
  if (options.print) {
    print(run.text);
    if (job.settings.array) {
      // As comments, so that what is printed is still one script that can be submitted.
      std::string merge = "\n# The merge job, for sbatch --dependency=afterok:ARRAY_JOB_ID\n#\n#   ";
      const std::string script = merge_script(job).text;
      for (const char c : trim(script)) merge += c == '\n' ? std::string("\n#   ") : std::string(1, c);
      print(merge + "\n");
    }
    return ExitStatus::done;
  }

  check_outputs(job, loaded.description.identity);
  const fs::path script = write_script(job.output, "", run.text);
  Submission submission{call_sbatch(script, run.options, {}), job.settings.array.value_or(1), "",
                        job.job.filename().string()};
  print(fmt::format("submitted job {} from {}\n", submission.id, printable(script.string())));
  record_submission(job.output, submission);
  if (job.settings.array) {
    submission.merge_id = submit_merge(job, submission.id);
    record_submission(job.output, submission);
  }
  print(fmt::format("the result will be {}; `simbatch status` shows how far it is\n", printable(job.output.string())));
  return ExitStatus::done;
}

}  // namespace simbatch
