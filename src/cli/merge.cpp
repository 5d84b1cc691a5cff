#include <map>
#include <utility>

#include "cli/commands.hpp"
#include "engine/engine.hpp"
#include "estimation/outline.hpp"
#include "inference/study/test_outline.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"
#include "running/job_changes.hpp"
#include "running/loading.hpp"
#include "running/mixing.hpp"
#include "running/provenance.hpp"
#include "store/output_file.hpp"

namespace simbatch {
namespace {

double seconds_in(const ResultFile& file) {
  const auto found = file.provenance.find("seconds");
  return found != file.provenance.end() && std::holds_alternative<double>(found->second)
             ? std::get<double>(found->second)
             : 0;
}

/// Why `shard` does not go with `first`, or nothing.
std::string misfit(const ResultFile& first, const std::string& first_name, const ResultFile& shard) {
  if (shard.shard.count == 1 && first.shard.count > 1) return "is a whole result, not a shard";
  if (const JobChanges changes = compare_jobs(first.identity, shard.identity); !changes.none()) {
    return fmt::format("is of another job than {}:{}", first_name, changes.list());
  }
  if (shard.shard.count != first.shard.count) {
    return fmt::format("is one of {}, but {} is one of {}", counted(shard.shard.count, "shard"), first_name,
                       first.shard.count);
  }
  if (first.outline && shard.outline && is_outline_of_estimates(*first.outline) &&
      !are_cut_alike(first.progress.state, shard.progress.state)) {
    return fmt::format("is from a version that cuts the work otherwise than that of {}", first_name);
  }
  return shard.complete ? ""
                        : fmt::format("is unfinished (partial); continue it with --shard {}/{}", shard.shard.index,
                                      shard.shard.count);
}

std::string missing_shards(const std::map<std::uint64_t, std::string>& seen, std::uint64_t count) {
  Words gaps;
  std::uint64_t next = 0;
  const auto gap_up_to = [&](std::uint64_t end) {
    if (end - next > 12) {
      gaps.push_back(fmt::format("{} to {}", next, end - 1));
    } else {
      for (; next < end; ++next) gaps.push_back(std::to_string(next));
    }
    next = end + 1;
  };
  for (const auto& entry : seen) gap_up_to(entry.first);
  gap_up_to(count);
  return gaps.empty() ? "" : fmt::format("missing of the {} shards: {}", count, list_words(gaps, "and", 1000));
}

/// One shard at a time is in memory beside the total. All faults are reported together.
ResultFile add_up(const Words& paths) {
  std::optional<ResultFile> total;
  std::map<std::uint64_t, std::string> seen;
  std::string faults;
  for (const std::string& path : paths) {
    const std::string name = printable(path);
    try {
      ResultFile shard = read_result_file(path);
      const std::string cause = total ? misfit(*total, seen.begin()->second, shard) : misfit(shard, name, shard);
      if (!cause.empty()) faults += fmt::format("\n  {} {}", name, cause);
      if (total && (shard.shard.count != total->shard.count || !compare_jobs(total->identity, shard.identity).none()))
        continue;
      if (const auto [other, fresh] = seen.try_emplace(shard.shard.index, name); !fresh) {
        faults += fmt::format("\n  {} is a duplicate of {}: both are shard {}", name, other->second, shard.shard.index);
      } else if (!total) {
        total = std::move(shard);
      } else {
        if (const auto obstacle = obstacle_to_adding(shard, *total))
          faults += fmt::format("\n  {}: {}", name, *obstacle);
        add_shard(total->progress, shard.progress);
        if (total->outline && shard.outline) {
          add_outline(*total->outline, std::move(*shard.outline));
        } else {
          total->outline.reset();
        }
        record_write(*total, seconds_in(shard));
      }
    } catch (const Error& error) {
      faults += fmt::format("\n  {}", error.what());
    }
  }
  if (const std::string missing = total ? missing_shards(seen, total->shard.count) : ""; !missing.empty())
    faults += "\n  " + missing;
  if (!total || !faults.empty()) refuse("the shards cannot be merged:{}", faults);
  return std::move(*total);
}

void refuse_to_replace(const std::string& path, const ResultFile& merged) {
  try {
    const ResultFile old = read_result_file(path);
    if (old.shard.count == 1 && compare_jobs(old.identity, merged.identity).conflicts.empty()) return;
  } catch (const Error& error) {
    refuse("{}. Choose another output, or add --overwrite", error.what());
  }
  refuse("{}: holds a shard or another job. Choose another output, or add --overwrite", printable(path));
}

Results results_from_data(const ResultFile& merged, const MergeOptions& options) {
  LoadedJob loaded;
  try {
    loaded = load_job(parse_job(options.job.empty() ? merged.job_path : options.job, merged.job_text));
  } catch (const Error& error) {
    refuse("{}\nMerging needs the job's data. If it has moved, say where the job file is now with --job", error.what());
  }
  if (const JobChanges changes = compare_jobs(merged.identity, loaded.description.identity); !changes.none()) {
    refuse("the shards cannot be merged, because since they were run:{}", changes.list());
  }
  if (const auto correction = loaded.study->correction(merged.progress.state))
    refuse("the shards cannot be merged, because some are from a version in which {}. Run those again with --overwrite",
           *correction);
  if (!loaded.study->fits(merged.progress.state))
    refuse("the shards cannot be merged, because they are from a version that cuts the work otherwise");
  return loaded.study->results(merged.progress.state);
}

Results results_of_shards(const ResultFile& merged, const MergeOptions& options) {
  if (!merged.outline) return results_from_data(merged, options);
  if (is_outline_of_estimates(*merged.outline)) {
    std::optional<Results> estimates = estimates_from_outline(*merged.outline, merged.progress.state);
    return estimates ? std::move(*estimates) : results_from_data(merged, options);
  }
  Outlined outlined = results_from_outline(*merged.outline, merged.results, merged.progress.state);
  if (!outlined.lacks_null_table) return std::move(outlined.results);
  try {
    return results_from_data(merged, options);
  } catch (const Error& error) {
    warn(
        fmt::format("the results are whole, but the histogram of the most significant test's null distribution is left "
                    "out. No shard has it, and it could not be made anew: {}",
                    error.what()));
    return std::move(outlined.results);
  }
}

}  // namespace

ExitStatus merge_command(const MergeOptions& options) {
  ResultFile merged = add_up(options.shards);
  merged.results = results_of_shards(merged, options);
  note_mixing(merged);
  merged.outline.reset();
  OutputFile output(options.output);
  if (output.exists() && !options.overwrite) refuse_to_replace(options.output, merged);
  merged.provenance["shards"] = static_cast<std::int64_t>(merged.shard.count);
  merged.shard = {};
  output.replace(encode_result_file(merged, merged.progress));
  if (!options.quiet) print_table(merged.results);
  print_notes(merged.results);
  return ExitStatus::done;
}

}  // namespace simbatch
