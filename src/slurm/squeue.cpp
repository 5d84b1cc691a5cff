#include "slurm/squeue.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <sstream>

#include "engine/subprocess.hpp"
#include "printing/console.hpp"

namespace simbatch {
namespace {

constexpr double most_seconds_for_answer = 10;

/// Each line has a job's two ids, its state and perhaps a reason. A task of an array has an id of its own.
void add_answers(const std::string& output, std::map<std::string, QueueEntry>& entries) {
  std::istringstream lines(output);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream cells(line);
    Words fields(4);
    for (std::string& field : fields) std::getline(cells, field, '|');
    // sacct writes "CANCELLED by 1000".
    QueueEntry entry{fields[0], fields[2].substr(0, fields[2].find(' '))};
    if (entry.state.empty()) continue;
    if (entry.is_waiting() && fields[3] != "None") entry.reason = fields[3];
    entries.try_emplace(fields[0], entry);
    entries.try_emplace(fields[1], entry);
  }
}

}  // namespace

std::map<std::string, QueueEntry> ask_queue(const std::set<std::string>& ids, const std::set<unsigned>& users) {
  std::map<std::string, QueueEntry> entries;
  if (ids.empty()) return entries;
  const auto queue = run_process({"squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i|%A|%T|%r",
                                  fmt::format("--user={}", fmt::join(users, ","))},
                                 most_seconds_for_answer, Complaints::dropped);
  if (!queue) return entries;
  if (queue->status != 0) {
    warn("squeue gave no answer, so the state of SLURM's jobs is not known");
    return entries;
  }
  add_answers(queue->output, entries);

  constexpr std::size_t most_ids = 5000;
  std::set<std::string> gone;
  for (const std::string& id : ids) {
    if (!entries.contains(id) && id.find_first_not_of("0123456789_") == std::string::npos && gone.size() < most_ids)
      gone.insert(id.substr(0, id.find('_')));
  }
  if (gone.empty()) return entries;
  // Not every site keeps accounts.
  const auto accounts = run_process({"sacct", "--noheader", "--parsable2", "--allocations",
                                     "--format=JobID,JobIDRaw,State", fmt::format("--jobs={}", fmt::join(gone, ","))},
                                    most_seconds_for_answer, Complaints::dropped);
  if (accounts && accounts->status == 0) add_answers(accounts->output, entries);
  return entries;
}

}  // namespace simbatch
