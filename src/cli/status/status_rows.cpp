#include "cli/status/status_rows.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cerrno>
#include <csignal>

#include "core/environment.hpp"
#include "running/output_names.hpp"
#include "slurm/squeue.hpp"
#include "slurm/submission.hpp"

namespace simbatch {
namespace {

using Content = SurveyedFile::Content;
using QueueEntries = std::map<std::string, QueueEntry>;

QueueEntries ask_about(const Survey& found) {
  std::set<std::string> ids;
  const auto add = [&](const auto& files) {
    for (const auto& entry : files) ids.insert(entry.second.slurm_jobs.begin(), entry.second.slurm_jobs.end());
  };
  add(found.files);
  for (const auto& entry : found.shard_sets) add(entry.second.files);
  return ask_queue(ids, found.owners);
}

/// The first job that is still in the queue, or else the latest.
QueueEntry job_of(const SurveyedFile& file, const QueueEntries& queue) {
  for (const std::string& id : file.slurm_jobs) {
    const auto entry = queue.find(id);
    if (entry != queue.end() && (entry->second.is_running() || entry->second.is_waiting())) return entry->second;
  }
  if (file.slurm_jobs.empty()) return {};
  const std::string& id = file.slurm_jobs.front();
  return queue.contains(id) ? queue.at(id) : QueueEntry{id};
}

enum class Life { gone, alive, silent };

/// On another machine, and without SLURM's word, only the checkpoints show that a run is alive.
Life life_of_writer(const SurveyedFile& file, const QueueEntries& queue) {
  if (!file.writer) return Life::gone;
  if (file.writer->host == host_name()) {
    const auto process = static_cast<pid_t>(file.writer->process);
    return process > 0 && (kill(process, 0) == 0 || errno == EPERM) ? Life::alive : Life::gone;
  }
  if (const auto entry = queue.find(std::to_string(file.writer->slurm_job)); entry != queue.end())
    return entry->second.is_running() ? Life::alive : Life::gone;
  return std::fmin(file.age, file.writer_age) > 3 * file.checkpoint_seconds + 60 ? Life::silent : Life::alive;
}

std::string state_of(const SurveyedFile& file, Life writer, const QueueEntry& job) {
  if (file.content == Content::unreadable) return "unreadable";
  if (writer == Life::alive) return "running";
  if (job.is_waiting()) return "queued";
  if (file.content == Content::complete) return "complete";
  if (job.is_running()) return "running";
  if (writer == Life::silent) return "silent";
  if (file.content == Content::partial) return "stopped";
  if (file.slurm_jobs.empty()) return "missing";
  return job.state.empty() ? "submitted" : "failed";
}

StatusRow row_for(const std::filesystem::path& path, const SurveyedFile& file, const QueueEntries& queue) {
  const QueueEntry job = job_of(file, queue);
  const Life writer = life_of_writer(file, queue);
  StatusRow row{path.string(),      state_of(file, writer, job),
                file.fraction_done, file.precision,
                file.seconds_left,  file.in_activity,
                file.age,           job.id,
                job.state,          file.note};
  if (!job.reason.empty()) row.slurm_state += fmt::format(" ({})", job.reason);
  if (row.state == "complete") {
    row.seconds_left = 0;
  } else if (file.content == Content::complete) {
    // The file is that of the job before its extension.
    row.fraction_done = NAN;
  }
  // The work since the last checkpoint counts only if this run wrote that.
  if (writer == Life::alive && file.age <= file.writer_age && file.seconds_left > 0)
    row.seconds_left = std::max(0.0, file.seconds_left - file.age);
  if (row.state == "silent") row.note = "no checkpoint is coming from " + file.writer->host;
  return row;
}

/// Such as "3 running, 97 queued".
std::string tally_of(const std::map<std::string, std::uint64_t>& counts) {
  Words parts;
  for (const auto& [name, count] : counts) {
    if (!name.empty()) parts.push_back(fmt::format("{} {}", with_commas(count), name));
  }
  return fmt::format("{}", fmt::join(parts, ", "));
}

StatusRow sum_up(const std::filesystem::path& merged, const ShardSet& set, const std::vector<StatusRow>& shards) {
  StatusRow row{
      .file = fmt::format("{}.shard-*-of-{}.h5", (merged.parent_path() / merged.stem()).string(), shards.size()),
      .fraction_done = 0,
      .precision = set.of_different_jobs ? Precision() : set.precision.largest()};
  std::map<std::string, std::uint64_t> states;
  std::map<std::string, std::uint64_t> slurm_states;
  std::set<std::string> arrays;
  for (const StatusRow& shard : shards) {
    ++states[shard.state];
    ++slurm_states[shard.slurm_state.substr(0, shard.slurm_state.find(' '))];
    if (const std::size_t end = shard.slurm_job.find('_'); end != std::string::npos)
      arrays.insert(shard.slurm_job.substr(0, end));
    row.fraction_done += std::fmax(shard.fraction_done, 0);
    if (shard.state != "complete") row.seconds_left = std::fmax(row.seconds_left, shard.seconds_left);
    row.at_least = row.at_least || shard.at_least ||
                   (shard.state != "complete" && (shard.state != "running" || std::isnan(shard.seconds_left)));
    row.age = std::fmin(row.age, shard.age);
  }
  row.fraction_done /= static_cast<double>(shards.size());
  for (const char* state :
       {"complete", "missing", "submitted", "stopped", "silent", "unreadable", "failed", "queued", "running"}) {
    if (states.contains(state)) row.state = state;
  }
  if (row.state == "complete") row.seconds_left = 0;
  if (arrays.size() == 1) row.slurm_job = *arrays.begin();
  row.slurm_state = tally_of(slurm_states);
  row.note = tally_of(states);
  if (set.of_different_jobs) {
    row.note += "; they are not of one job";
  } else if (row.state == "complete" && !std::filesystem::exists(merged)) {
    row.note += "; ready to merge";
  }
  return row;
}

}  // namespace

std::vector<StatusRow> status_rows(const Survey& found, std::uint64_t most_parts) {
  const QueueEntries queue = ask_about(found);
  std::multimap<std::filesystem::path, StatusRow> by_name;
  for (const auto& [path, file] : found.files) by_name.emplace(path, row_for(path, file, queue));
  for (const std::filesystem::path& job : found.idle_jobs) by_name.emplace(job, StatusRow{job.string(), "not started"});
  const SurveyedFile absent;
  for (const auto& [key, set] : found.shard_sets) {
    const auto& [merged, count] = key;
    std::vector<StatusRow> shards;
    for (std::uint64_t index = 0; index < count; ++index) {
      shards.push_back(
          row_for(shard_path(merged, {index, count}), set.files.contains(index) ? set.files.at(index) : absent, queue));
      shards.back().is_part = true;
    }
    by_name.emplace(merged, sum_up(merged, set, shards));
    if (count > most_parts) continue;
    for (StatusRow& shard : shards) by_name.emplace(merged, std::move(shard));
  }
  std::vector<StatusRow> rows;
  for (auto& entry : by_name) rows.push_back(std::move(entry.second));
  return rows;
}

}  // namespace simbatch
