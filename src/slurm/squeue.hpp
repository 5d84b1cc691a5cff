#pragma once

#include <map>
#include <set>
#include <string>

namespace simbatch {

/// What SLURM says of a job, or of one task of an array.
struct QueueEntry {
  /// As squeue shows it: "12", or "12_3" for a task.
  std::string id;
  /// Such as PENDING, RUNNING or OUT_OF_MEMORY.
  std::string state;
  /// Why it is pending.
  std::string reason;

  [[nodiscard]] bool is_running() const { return state == "RUNNING" || state == "SUSPENDED"; }
  [[nodiscard]] bool is_waiting() const {
    return state == "PENDING" || state == "CONFIGURING" || state.starts_with("REQUEUE");
  }
};

/// By ids such as "12" and "12_3". It asks squeue once for the jobs of these users, and then sacct once for those `ids`
/// that have left the queue. Without SLURM the answer is empty.
std::map<std::string, QueueEntry> ask_queue(const std::set<std::string>& ids, const std::set<unsigned>& users);

}  // namespace simbatch
