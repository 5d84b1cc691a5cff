#include "running/recorder.hpp"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

#include "printing/console.hpp"
#include "running/provenance.hpp"

namespace simbatch {
namespace {

constexpr double usual_checkpoint_seconds = 60;
constexpr int most_failed_checkpoints = 30;

}  // namespace

Recorder::Recorder(const Study& study, ResultFile description, OutputFile& output, const Schedule& schedule,
                   UnlikeRanks unlike, bool quiet)
    : study_(study),
      file_(std::move(description)),
      output_(output),
      schedule_(schedule),
      unlike_(std::move(unlike)),
      line_(quiet) {}

bool Recorder::out_of_time() {
  if (!schedule_.time_limit) return false;
  const double reserve = std::min(*schedule_.time_limit / 10, 20.0) + 2 * write_seconds_;
  return schedule_.since_start.seconds() + reserve >= *schedule_.time_limit;
}

void Recorder::report(const Standing& standing) {
  unlike_.check();
  pace_.update(standing);
  line_.update(pace_);
}

double Recorder::checkpoint_interval() const {
  // Unless asked for more, writing takes at most a hundredth of the time.
  return schedule_.checkpoint_every.value_or(std::max(usual_checkpoint_seconds, 100 * write_seconds_));
}

bool Recorder::checkpoint_due() {
  if (first_write_after_ && writes_ == 0 && since_write_.seconds() >= *first_write_after_) return true;
  return since_write_.seconds() >= checkpoint_interval() ||
         (failures_in_a_row_ > 0 && since_write_.seconds() >= usual_checkpoint_seconds);
}

void Recorder::checkpoint(const Progress& progress) {
  // An output that can never be written should show before any work is done.
  if (!output_.exists()) {
    insist_on_writing(progress, false);
    return;
  }
  try {
    write(progress, false);
  } catch (const WriteError& error) {
    since_write_.restart();
    if (++failures_in_a_row_ == most_failed_checkpoints)
      fail("{}. The run ends, since {} checkpoints in a row have failed", error.what(), failures_in_a_row_);
    line_.clear();
    if (failures_in_a_row_ == 1) warn(fmt::format("{}. The run goes on, and will try again", error.what()));
    return;
  }
  if (failures_in_a_row_ == 0) return;
  line_.clear();
  say(fmt::format("the work is saved again, after {}",
                  counted(std::exchange(failures_in_a_row_, 0), "failed checkpoint")));
}

Results Recorder::insist_on_writing(const Progress& progress, bool complete) {
  for (const int pause : {1, 2, 4, 8}) {
    try {
      return write(progress, complete);
    } catch (const WriteError& error) {
      warn(fmt::format("{}. Trying again in {} s", error.what(), pause));
      std::this_thread::sleep_for(std::chrono::seconds(pause));
    }
  }
  return write(progress, complete);
}

bool Recorder::start_file(const Progress& progress) {
  constexpr std::size_t large_state = 250'000;
  const auto is_large = [](const auto& entry) { return entry.second.size() > large_state; };
  if (std::ranges::none_of(progress.state.arrays, is_large)) {
    checkpoint(progress);
    return true;
  }
  first_write_after_ = 5;
  return false;
}

Results Recorder::finish(const Progress& progress, const Outcome& outcome, const Cluster::Traffic& traffic) {
  line_.clear();
  file_.provenance["rounds"] = static_cast<std::int64_t>(outcome.rounds);
  file_.provenance["messages"] = static_cast<std::int64_t>(traffic.messages);
  file_.provenance["collective_bytes"] = static_cast<std::int64_t>(traffic.collective_bytes);
  return insist_on_writing(progress, outcome.finished);
}

Results Recorder::write(const Progress& progress, bool complete) {
  const Stopwatch stopwatch;
  record_functions(file_, unlike_);
  const MathUse::Pause pause;
  file_.complete = complete;
  file_.results = results_so_far(study_, progress);
  note_mixing(file_);
  if (file_.shard.count > 1) {
    if (complete) file_.outline = study_.outline(file_.results, file_.shard);
    file_.results.notes.push_back(fmt::format("This is only shard {} of {}; `simbatch merge` gives the result.",
                                              file_.shard.index, file_.shard.count));
  }
  const double seconds = schedule_.since_start.seconds();
  record_write(file_, seconds - std::exchange(recorded_seconds_, seconds));
  record_pace(file_, pace_, checkpoint_interval());
  output_.replace(encode_result_file(file_, progress));
  ++writes_;
  write_seconds_ = stopwatch.seconds();
  since_write_.restart();
  return std::exchange(file_.results, {});
}

}  // namespace simbatch
