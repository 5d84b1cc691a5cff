#include "slurm/batch_script.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "core/environment.hpp"
#include "core/range.hpp"
#include "slurm/duration.hpp"
#include "slurm/submission.hpp"

namespace simbatch {
namespace {

bool is_plain(std::string_view text) {
  constexpr std::string_view harmless = "-_./:=,+@%";
  return !text.empty() && std::ranges::all_of(text, [&](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || harmless.find(c) != std::string_view::npos;
  });
}

/// sbatch splits a directive itself: it knows quotes and backslashes, and expands nothing.
std::string directive_word(std::string_view text) {
  if (is_plain(text)) return std::string(text);
  const std::size_t name_end =
      text.starts_with("--") && is_plain(text.substr(0, text.find('='))) ? text.find('=') + 1 : 0;
  std::string word = std::string(text.substr(0, name_end)) + '"';
  for (const char c : printable(text.substr(name_end))) {
    if (c == '"' || c == '\\') word += '\\';
    word += c;
  }
  return word + '"';
}

std::string header(const SbatchOptions& options) {
  std::string text = "#!/bin/bash\n";
  for (const SbatchOption& option : options) {
    text += "#SBATCH";
    for (const std::string& word : option.words) text += " " + directive_word(word);
    text += '\n';
  }
  return text;
}

SbatchOptions common_directives(const BatchJob& job, std::string_view name_suffix, const std::string& memory) {
  const SlurmSettings& settings = job.settings;
  SbatchOptions options;
  options.emplace_back(fmt::format("--job-name={}{}", job.job.stem().string(), name_suffix));
  if (!settings.partition.empty()) options.emplace_back("--partition=" + settings.partition);
  if (!settings.account.empty()) options.emplace_back("--account=" + settings.account);
  if (!memory.empty()) options.emplace_back("--mem=" + memory);
  return options;
}

std::string slurm_time(std::uint64_t seconds) {
  const std::string days = seconds >= 86400 ? fmt::format("{}-", seconds / 86400) : "";
  return fmt::format("{}{:02}:{:02}:{:02}", days, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
}

/// The time limit that sbatch will take, unless it is left to the site.
std::optional<std::uint64_t> time_limit_of(const SlurmSettings& settings) {
  auto text = value_of(settings.options, "time");
  if (!text && settings.seconds) return settings.seconds;
  if (!text) text = environment("SBATCH_TIMELIMIT");
  const double seconds = parse_duration(text.value_or(""), 60).value_or(0);
  return seconds >= 1 ? std::optional(static_cast<std::uint64_t>(std::ceil(seconds))) : std::nullopt;
}

/// The cores that a shard is sure to have on one node.
std::uint64_t cores_on_a_node(const SlurmSettings& settings) {
  std::uint64_t ranks = std::strtoull(value_of(settings.options, "ntasks-per-node").value_or("1").c_str(), nullptr, 10);
  if (settings.ranks && settings.nodes) ranks = *settings.ranks / *settings.nodes;
  return settings.threads * std::clamp<std::uint64_t>(ranks, 1, settings.ranks.value_or(UINT32_MAX));
}

/// A size such as "16G" or "500", which is in megabytes, times 1.5.
std::string with_half_again(const std::string& memory) {
  char* unit = nullptr;
  const double amount = 1.5 * std::strtod(memory.c_str(), &unit);
  return fmt::format("{:.0f}{}", std::ceil(amount), unit);
}

/// A merge may read the job's data, as each shard did, and then it reads all the shards.
void add_merge_time(const SlurmSettings& settings, SbatchOptions& options) {
  const auto of_shard = time_limit_of(settings);
  if (!settings.merge_seconds && !of_shard) return;
  const std::uint64_t for_reading = std::min<std::uint64_t>(600 + 2 * settings.array.value_or(1), 3600);
  const std::uint64_t seconds = settings.merge_seconds ? *settings.merge_seconds : std::max(*of_shard, for_reading);
  options.emplace_back("--time=" + slurm_time(seconds));
  // The partition may allow no more than the shards asked for.
  if (!settings.merge_seconds && seconds > *of_shard) options.emplace_back("--time-min=" + slurm_time(*of_shard));
}

/// A site may need options such as --qos on every job, but the merge has no use for those that size the run.
bool applies_to_merge(const SbatchOption& option, const SlurmSettings& settings) {
  // Without a stated amount of memory, a whole node may be what gives a shard enough.
  if (option.name == "exclusive") return settings.memory.empty() && settings.merge_memory.empty();
  if (option.name == "mem" || option.name == "mem-per-cpu") return settings.merge_memory.empty();
  return !option.counts_tasks() && option.name != "dependency" && option.name != "time" && option.name != "time-min";
}

/// For bash, with the shard's number taken from `variable`.
std::string shard_file(const BatchJob& job, std::string_view variable) {
  const std::string start = (job.output.parent_path() / job.output.stem()).string() + ".shard-";
  return fmt::format("{}\"${}\"-of-{}.h5", shell_word(start), variable, job.settings.array.value_or(1));
}

constexpr std::string_view run_body = R"sh(
simbatch={program}
job={job}
result={result}

# SIGUSR1 makes simbatch save and exit with 75. SIGTERM reaches this shell only when the job is being ended.
ended=no
trap : USR1
trap 'ended=yes' TERM

before=$("$simbatch" show "$result" --status 2>/dev/null)
# From SLURM 22.05 on, srun does not inherit --cpus-per-task.
srun {srun_options} "$simbatch" run "$job" -o "$result" {run_options}
status=$?
if [ "$status" -ne 75 ] || [ "$ended" = yes ]; then
  rm -f "$result.stalls"{when_done}
  exit "$status"
fi

# There is more to do. Go back into the queue, unless three runs in a row have got nowhere.
if [ "$("$simbatch" show "$result" --status 2>/dev/null)" != "$before" ]; then
  rm -f "$result.stalls"
elif echo "$SLURM_JOB_ID" >>"$result.stalls" && [ "$(wc -l <"$result.stalls")" -ge 3 ]; then
  rm -f "$result.stalls"
  echo "simbatch made no progress in three runs; give the job more time" >&2
  exit 1
fi
scontrol requeue "{own_id}"
exit 75
)sh";

constexpr std::string_view merge_body = R"(
shards=()
for ((shard = 0; shard < {count}; ++shard)); do
  shards+=({file})
done
{program} merge "${{shards[@]}}" -o {output}{overwrite} && rm -f {submission}
)";

}  // namespace

std::string shell_word(std::string_view text) {
  if (is_plain(text)) return std::string(text);
  std::string word = "'";
  for (const char c : text) {
    if (c == '\'') {
      word += R"('\'')";
    } else if (static_cast<unsigned char>(c) < 0x20) {
      word += fmt::format(R"('$'\x{:02x}'')", static_cast<int>(c));
    } else {
      word += c;
    }
  }
  return word + "'";
}

BatchScript run_script(const BatchJob& job) {
  const SlurmSettings& settings = job.settings;
  SbatchOptions options = common_directives(job, "", settings.memory);
  if (settings.nodes) options.emplace_back(fmt::format("--nodes={}", *settings.nodes));
  if (settings.ranks) options.emplace_back(fmt::format("--ntasks={}", *settings.ranks));
  options.emplace_back(fmt::format("--cpus-per-task={}", settings.threads));
  if (settings.seconds) options.emplace_back("--time=" + slurm_time(*settings.seconds));
  if (settings.array) options.emplace_back(fmt::format("--array=0-{}", *settings.array - 1));
  // SLURM may send the signal up to a minute early, so a short job gets less notice.
  const std::uint64_t notice = std::clamp<std::uint64_t>(time_limit_of(settings).value_or(3600) / 20, 1, 120);
  options.emplace_back(fmt::format("--signal=USR1@{}", notice));
  options.emplace_back("--requeue");
  options.emplace_back("--open-mode=append");
  options.insert(options.end(), settings.options.begin(), settings.options.end());

  std::string srun_options = fmt::format("--cpus-per-task={}", settings.threads);
  if (!settings.mpi.empty()) srun_options += " " + shell_word("--mpi=" + settings.mpi);
  std::string run_options = fmt::format("--threads {}", settings.threads);
  if (settings.array) run_options += fmt::format(R"( --shard "$SLURM_ARRAY_TASK_ID/{}")", *settings.array);
  if (!settings.checkpoint_every.empty()) run_options += " --checkpoint-every " + shell_word(settings.checkpoint_every);
  if (job.overwrite) run_options += " --overwrite";
  for (const std::string& assignment : job.overrides) run_options += " --set " + shell_word(assignment);
  const std::string when_done =
      settings.array ? "" : "\n  [ \"$status\" -ne 0 ] || rm -f " + shell_word(submission_path(job.output).string());
  const std::string body = fmt::format(
      run_body, fmt::arg("when_done", when_done), fmt::arg("program", shell_word(job.program.string())),
      fmt::arg("job", shell_word(job.job.string())),
      fmt::arg("result", settings.array ? shard_file(job, "SLURM_ARRAY_TASK_ID") : shell_word(job.output.string())),
      fmt::arg("srun_options", srun_options), fmt::arg("run_options", run_options),
      // One task of an array has the id of the whole array.
      fmt::arg("own_id", settings.array ? "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" : "$SLURM_JOB_ID"));
  return {options, header(options) + body};
}

BatchScript merge_script(const BatchJob& job, MergeMemory amount) {
  const SlurmSettings& settings = job.settings;
  const bool is_ample = amount == MergeMemory::half_as_much_again;
  std::string memory = settings.merge_memory;
  if (memory.empty() && !settings.memory.empty())
    memory = is_ample ? with_half_again(settings.memory) : settings.memory;
  SbatchOptions options = common_directives(job, "-merge", memory);
  options.emplace_back("--ntasks=1");
  // Unless it is given for the node, memory comes with the cores.
  const std::uint64_t cores = is_ample ? divide_up(3 * cores_on_a_node(settings), 2) : cores_on_a_node(settings);
  options.emplace_back(fmt::format("--cpus-per-task={}", memory.empty() ? cores : 1));
  add_merge_time(settings, options);
  for (const SbatchOption& option : settings.options) {
    if (applies_to_merge(option, settings)) options.push_back(option);
  }
  const std::string body = fmt::format(
      merge_body, fmt::arg("count", settings.array.value_or(1)), fmt::arg("file", shard_file(job, "shard")),
      fmt::arg("program", shell_word(job.program.string())), fmt::arg("output", shell_word(job.output.string())),
      fmt::arg("overwrite", job.overwrite ? " --overwrite" : ""),
      fmt::arg("submission", shell_word(submission_path(job.output).string())));
  return {options, header(options) + body};
}

}  // namespace simbatch
