#include <charconv>
#include <cmath>
#include <csignal>
#include <numeric>

#include "builders/hypothesis/annotations.hpp"
#include "cli/commands.hpp"
#include "core/signals.hpp"
#include "engine/cluster_ranks.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"
#include "running/job_changes.hpp"
#include "running/mixing.hpp"
#include "running/output_names.hpp"
#include "running/provenance.hpp"
#include "running/recorder.hpp"
#include "simd/dispatch.hpp"
#include "slurm/allocation.hpp"
#include "slurm/duration.hpp"

namespace simbatch {
namespace {

constexpr std::uint64_t most_shards = 1'000'000;

Shard parse_shard(const std::string& text) {
  if (text.empty()) return {};
  Shard shard;
  const char* end = text.data() + text.size();
  const auto [slash, first_error] = std::from_chars(text.data(), end, shard.index);
  const auto [stop, second_error] = std::from_chars(slash + (slash != end && *slash == '/' ? 1 : 0), end, shard.count);
  if (first_error != std::errc{} || second_error != std::errc{} || stop != end || shard.index >= shard.count ||
      shard.count > most_shards) {
    refuse("--shard {}: write I/N, with I from 0 to N - 1 and N up to {}", quote(text), with_commas(most_shards));
  }
  return shard;
}

std::optional<double> parse_seconds(const char* option, const std::string& text) {
  if (text.empty()) return std::nullopt;
  const auto seconds = parse_duration(text);
  if (!seconds || *seconds <= 0)
    refuse("{} {}: write a positive time, such as 90 (seconds), 15m, 4h or 4:00:00", option, quote(text));
  return seconds;
}

std::string stop_cause(int signal) {
  if (signal == 0) return "ahead of the time limit";
  return signal == SIGINT ? "by Ctrl-C" : signal == SIGTERM ? "by SIGTERM" : "by SIGUSR1";
}

/// Rank 0's side of a run.
class Run {
 public:
  Run(const RunOptions& options, Shard shard, LoadedJob& loaded)
      : options_(options),
        study_(*loaded.study),
        file_(std::move(loaded.description)),
        path_(output_path(options.output, options.job.path, shard)),
        name_(printable(path_.string())) {
    file_.shard = shard;
    loaded.protect_inputs(path_);
  }

  /// Takes the output and whatever work it holds. Returns false if that is all of it.
  bool claim() {
    try {
      output_.emplace(path_);
    } catch (const Error&) {
      // A finished file is only printed, and that needs no right to write.
      if (!std::filesystem::is_regular_file(path_) || options_.overwrite || take_up() != Found::finished) throw;
      return false;
    }
    found_ = output_->exists() ? take_up() : Found::nothing;
    return found_ != Found::finished;
  }

  ExitStatus lead(Cluster& cluster, const Placement& placement, Schedule schedule, const UnlikeRanks& unlike) {
    if (const auto left = allocation_seconds_left()) {
      schedule.time_limit = std::min(schedule.time_limit.value_or(HUGE_VAL), schedule.since_start.seconds() + *left);
    }
    announce(placement);
    if (!progress_) progress_ = Progress{study_.start(), std::nullopt, std::nullopt};
    record_start(file_, placement);
    const Shard shard = file_.shard;
    Recorder recorder(study_, std::move(file_), *output_, schedule, unlike, options_.quiet);
    // From now on a kill leaves a readable file. One that is there already stays until there is something to save.
    const bool wrote_empty_file = found_ == Found::nothing && recorder.start_file(*progress_);
    Outcome outcome;
    try {
      outcome = run_study(study_, shard, cluster, placement, *progress_, recorder);
    } catch (const std::exception&) {
      // A file with no work in it would only be in the way of the corrected job.
      if (wrote_empty_file && recorder.writes() == 1) output_->remove();
      throw;
    }
    const Results results = recorder.finish(*progress_, outcome, cluster.traffic());
    if (!outcome.finished) {
      say(fmt::format("stopped {}; the work so far is in {}, and the same command continues it",
                      stop_cause(outcome.signal), name_));
      return ExitStatus::stopped;
    }
    tell(fmt::format("wrote {} in {}", name_, format_duration(schedule.since_start.seconds())));
    show(results);
    return ExitStatus::done;
  }

 private:
  enum class Found { nothing, replaceable, unfinished, finished };

  Found take_up() {
    std::optional<ResultFile> old;
    try {
      old = read_result_file(path_);
    } catch (const Error& error) {
      if (options_.overwrite) return Found::replaceable;
      refuse("{}. It was left as it is; choose another output with -o, or replace it with --overwrite", error.what());
    }
    JobChanges changes = compare_jobs(old->identity, file_.identity);
    if (old->shard != file_.shard) {
      changes.conflicts.push_back(fmt::format("the shard was {}/{} and is now {}/{}", old->shard.index,
                                              old->shard.count, file_.shard.index, file_.shard.count));
    }
    if (options_.overwrite && (old->complete || !changes.none())) return Found::replaceable;
    if (changes.conflicts.size() == 1 && changes.conflicts[0].starts_with("replications was") && old->complete)
      refuse("{} has more already: {}. `simbatch show` prints it, and -o or --overwrite makes a new run", name_,
             changes.conflicts[0]);
    if (!changes.conflicts.empty()) {
      refuse("{} holds another job:{}\nChoose another output with -o, or replace it with --overwrite", name_,
             changes.list());
    }
    const auto correction = study_.correction(old->progress.state);
    if (old->complete && changes.none()) {
      if (correction)
        warn(fmt::format("{} is from a version in which {}. --overwrite runs the job again", name_, *correction));
      if (old->results.find("q_value") != nullptr && old->shard.count == 1 && !correction &&
          study_.fits(old->progress.state) && !have_same_annotations(old->results, study_.results(old->progress.state)))
        warn(name_ + " has other annotations than the data file has now. --overwrite runs the job again");
      tell(name_ + " holds this job, finished");
      show(old->results);
      return Found::finished;
    }
    if (correction) {
      if (output_)
        warn(fmt::format("{} was begun by a version in which {}. Its sums cannot be used, so the run starts again",
                         name_, *correction));
      return Found::replaceable;
    }
    if (changes.none() && !study_.fits(old->progress.state)) {
      if (options_.overwrite) return Found::replaceable;
      refuse(
          "{} was begun by a version that cuts the work otherwise. Finish it with that, or start anew with --overwrite",
          name_);
    }
    if (const auto obstacle = obstacle_to_adding_here(*old)) {
      if (options_.overwrite) return Found::replaceable;
      refuse("{} cannot be continued here: {}", name_, *obstacle);
    }
    if (output_)
      tell(changes.none() ? "continuing " + name_
                          : fmt::format("extending {}: {}", name_, list_words(changes.extensions)));
    progress_ =
        changes.none() ? std::move(old->progress) : extend(study_, std::move(old->progress), changes.stop_changed);
    file_.provenance = std::move(old->provenance);
    return Found::unfinished;
  }

  void announce(const Placement& placement) const {
    const auto& threads = placement.threads_by_rank;
    tell(fmt::format("{}; {}, {}, {}", study_.summary(), counted(threads.size(), "rank"),
                     counted(std::accumulate(threads.begin(), threads.end(), 0), "thread"),
                     simd::name(simd::current_instruction_set())));
    if (placement.warning) warn(*placement.warning);
    if (!simd::has_fused_multiply_add())
      warn("this CPU has no fused multiply-add, so it is slow and its last digits may differ from other machines'");
  }

  void tell(const std::string& text) const {
    if (!options_.quiet) say(text);
  }

  void show(const Results& results) const {
    if (!options_.quiet) print_table(results);
    print_notes(results);
  }

  const RunOptions& options_;
  const Study& study_;
  ResultFile file_;
  std::filesystem::path path_;
  std::string name_;
  std::optional<OutputFile> output_;
  Found found_ = Found::nothing;
  std::optional<Progress> progress_;
};

ExitStatus run_on(Cluster& cluster, const RunOptions& options, Shard shard, const Schedule& schedule) {
  const Placement placement = place_threads(cluster, options.threads);
  const UnlikeRanks unlike(cluster);
  // Boost.Math calls some functions while the program is loaded.
  MathUse::forget();
  ClusterRanks ranks(cluster, placement);
  LoadedJob loaded = load_job(options.job, ranks);
  cluster.agree();
  if (const auto obstacle = loaded.study->obstacle_to_shards(); obstacle && shard.count > 1) {
    refuse("this job cannot be run in shards: {}. Run it as one job, on as many ranks as you like", *obstacle);
  }
  std::optional<Run> run;
  bool has_work = cluster.is_root() && run.emplace(options, shard, loaded).claim();
  cluster.broadcast(std::as_writable_bytes(std::span(&has_work, 1)));
  ExitStatus status = ExitStatus::done;
  if (has_work && run) {
    status = run->lead(cluster, placement, schedule, unlike);
  } else if (has_work) {
    Progress unused;
    Supervisor nobody;
    if (!run_study(*loaded.study, shard, cluster, placement, unused, nobody).finished) status = ExitStatus::stopped;
  }
  cluster.agree();
  return status;
}

}  // namespace

ExitStatus run_command(const RunOptions& options) {
  catch_stop_signals();
  const Schedule schedule{{},
                          parse_seconds("--checkpoint-every", options.checkpoint_every),
                          parse_seconds("--time-limit", options.time_limit)};
  const Shard shard = parse_shard(options.shard);
  Cluster cluster = Cluster::join();
  try {
    try {
      return run_on(cluster, options, shard, schedule);
    } catch (const SharedError&) {
      throw;
    } catch (const std::exception& exception) {
      cluster.fail_together(describe(exception));
    }
  } catch (const SharedError& error) {
    if (cluster.is_root()) report(error);
    return error.status();
  }
}

}  // namespace simbatch
