#include <fstream>

#include "cli/commands.hpp"
#include "core/stopwatch.hpp"
#include "engine/engine.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"
#include "running/loading.hpp"

namespace simbatch {
namespace {

/// Lets the study run for a moment, or for longer if that is too short to finish any block.
class Trial : public Supervisor {
 public:
  void report(const Standing& standing) override {
    expected_end = standing.expected_end;
    if (standing.position == position) return;
    position = standing.position;
    seconds_to_position = stopwatch.seconds();
  }
  bool out_of_time() override { return stopwatch.seconds() > (position > 0 ? 0.4 : 5); }

  Stopwatch stopwatch;
  double position = 0;
  double expected_end = 0;
  double seconds_to_position = 0;
};

/// The most memory that this process has had, in bytes.
double peak_memory() {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  return kibibytes * 1024;
}

}  // namespace

ExitStatus check_command(const CheckOptions& options) {
  const Stopwatch loading;
  Cluster cluster = Cluster::alone();
  const LoadedJob loaded = load_job(options.job);
  const double loading_seconds = loading.seconds();
  const Study& study = *loaded.study;

  Progress progress{study.start(), std::nullopt, std::nullopt};
  Trial trial;
  const bool finished = run_study(study, {}, cluster, place_threads(cluster, 1), progress, trial).finished;
  const double total = trial.expected_end;
  const auto obstacle = study.obstacle_to_shards();
  std::string time = "more than " + format_duration(trial.stopwatch.seconds());
  if (finished) {
    time = "about " + format_duration(trial.stopwatch.seconds());
  } else if (trial.position > 0 && trial.position < total) {
    time = fmt::format("about {}{}", format_duration(trial.seconds_to_position * total / trial.position),
                       study.decides() && total == static_cast<double>(study.replications())
                           ? " for all replications at the pace of the first"
                           : "");
  }
  const Results results = results_so_far(study, progress);
  print(
      fmt::format("{} is valid: {}\ntime    {} on one core, after {} to prepare\nmemory  about {} on a node with one "
                  "rank\nshards  {}\n",
                  printable(options.job.path), study.summary(), time, format_duration(loading_seconds),
                  format_bytes(peak_memory()), obstacle ? "not possible: " + *obstacle : "possible"));
  if (options.explain) print("\n" + study.listing().value_or("This job has no model that is compiled to a program.\n"));
  print_notes(results);
  return ExitStatus::done;
}

}  // namespace simbatch
