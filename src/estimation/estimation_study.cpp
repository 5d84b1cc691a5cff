#include "estimation/estimation_study.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "estimation/edition.hpp"
#include "estimation/experiment.hpp"
#include "estimation/outline.hpp"
#include "estimation/result_table.hpp"

namespace simbatch {

namespace {

/// A block is one stretch of replications for one group of points.
struct Blocks {
  std::vector<std::size_t> points;
  Range replications;
  /// The replication at which stretch 0 starts.
  std::uint64_t origin = 0;
  std::size_t groups = 0;
};

class EstimationWorker : public Worker {
 public:
  EstimationWorker(const Experiment& experiment, const Blocks& blocks)
      : experiment_(experiment), blocks_(blocks), capacity_(std::min(experiment.chunk, blocks.replications.size())) {
    if (experiment.plan.baseline) baseline_.emplace(experiment.reference(), capacity_).stop_counting();
  }

  void simulate(std::uint64_t block, const Interrupt& interrupt) override {
    outcome_ = {};
    seat(block % blocks_.groups, interrupt);
    const std::uint64_t begin = blocks_.origin + block / blocks_.groups * experiment_.block;
    const std::uint64_t end = std::min(begin + experiment_.block, blocks_.replications.end);
    for (std::uint64_t first = begin; first < end; first += experiment_.chunk) {
      const Range range{first, std::min(first + experiment_.chunk, end)};
      if (baseline_) baseline_->simulate(range, interrupt);
      for (Seat& one : seats_) {
        if (one.chunk) one.chunk->simulate(range, interrupt);
        one.collector.add(one.chunk ? *one.chunk : *baseline_, one.chunk && baseline_ ? &*baseline_ : nullptr,
                          outcome_);
      }
    }
    for (Seat& one : seats_) one.collector.finish(outcome_);
  }

  void commit(Tally& tally) override { tally.sparse.merge(std::move(outcome_)); }

 private:
  struct Seat {
    Seat(const Experiment& experiment, std::shared_ptr<const Point> built)
        : point(std::move(built)), collector(*point, experiment.baseline_of(point->number), experiment.keeping) {}
    std::shared_ptr<const Point> point;
    Collector collector;
    /// The baseline has none of its own.
    std::optional<Chunk> chunk;
  };

  void seat(std::size_t group, const Interrupt& interrupt) {
    if (group == group_) return;
    seats_.clear();
    for (std::size_t i = group * experiment_.group;
         i < std::min((group + 1) * experiment_.group, blocks_.points.size()); ++i) {
      Seat& one = seats_.emplace_back(experiment_, experiment_.point(blocks_.points[i], interrupt));
      if (experiment_.plan.baseline != blocks_.points[i]) one.chunk.emplace(*one.point, capacity_).stop_counting();
    }
    group_ = group;
  }

  const Experiment& experiment_;
  const Blocks& blocks_;
  std::size_t capacity_;
  std::optional<Chunk> baseline_;
  std::size_t group_ = SIZE_MAX;
  std::deque<Seat> seats_;
  SparseSums outcome_;
};

class EstimationWork : public RoundWork {
 public:
  EstimationWork(const Experiment& experiment, const Stopping* stopping, const State& state, const Round& round)
      : experiment_(experiment), stopping_(stopping), blocks_{{}, round.replications} {
    if (stopping != nullptr) {
      blocks_.points = Stopping::points_in(state, round);
      blocks_.origin = round.replications.begin;
      expected_end_ = stopping->expected_end(state);
      likely_end_ = Stopping::likely_end(state);
    } else {
      blocks_.points.resize(experiment.scenarios->size());
      std::iota(blocks_.points.begin(), blocks_.points.end(), 0);
    }
    blocks_.groups = divide_up(blocks_.points.size(), experiment.group);
  }

  [[nodiscard]] Range blocks() const override {
    return {(blocks_.replications.begin - blocks_.origin) / experiment_.block * blocks_.groups,
            divide_up(blocks_.replications.end - blocks_.origin, experiment_.block) * blocks_.groups};
  }
  [[nodiscard]] bool is_shared_out() const override { return stopping_ == nullptr; }
  [[nodiscard]] std::size_t sums() const override { return 0; }
  [[nodiscard]] std::unique_ptr<Worker> worker() const override {
    return std::make_unique<EstimationWorker>(experiment_, blocks_);
  }
  void apply(const Tally& tally, State& state) const override {
    if (stopping_ == nullptr) return state.sparse.merge(tally.sparse);
    // A point may have met the rule since this work was forecast.
    const std::vector<std::size_t> points = Stopping::points_in(state, {.replications = blocks_.replications});
    for (const auto& [key, window] : tally.sparse.windows) {
      if (std::ranges::binary_search(points, point_of(key))) state.sparse.merge(key, window);
    }
    stopping_->look(state, points, blocks_.replications.end);
  }
  [[nodiscard]] bool applies_in_part() const override { return stopping_ == nullptr; }
  [[nodiscard]] std::optional<std::uint64_t> expected_end() const override { return expected_end_; }

  [[nodiscard]] std::optional<Forecast> forecast() const override {
    if (stopping_ == nullptr || blocks_.replications.end >= likely_end_) return std::nullopt;
    const auto round = stopping_->round_from(blocks_.replications.end);
    if (!round) return std::nullopt;
    auto work = std::make_unique<EstimationWork>(*this);
    work->blocks_.replications = round->replications;
    work->blocks_.origin = round->replications.begin;
    return Forecast{round->replications, std::move(work)};
  }
  [[nodiscard]] bool covers(const State& state, const Round& round) const override {
    return round.replications == blocks_.replications &&
           std::ranges::includes(blocks_.points, Stopping::points_in(state, round));
  }

 private:
  const Experiment& experiment_;
  const Stopping* stopping_;
  Blocks blocks_;
  std::optional<std::uint64_t> expected_end_;
  std::uint64_t likely_end_ = 0;
};

class EstimationStudy : public Study {
 public:
  EstimationStudy(std::unique_ptr<const Scenarios> scenarios, Plan plan)
      : experiment_(std::move(scenarios), std::move(plan)) {
    if (experiment_.plan.stop) stopping_ = std::make_unique<Stopping>(experiment_);
  }

  [[nodiscard]] std::string summary() const override {
    const Plan& plan = experiment_.plan;
    const std::size_t points = experiment_.scenarios->size();
    const std::string technique = name_of(plan.technique, !experiment_.reference().controls.empty());
    return fmt::format("{} with {}, {}{}{}{}", plan.subject,
                       counted(experiment_.reference().description.outputs.size(), "output"), stopping_ ? "up to " : "",
                       counted(plan.replications, "replication"),
                       points > 1 ? fmt::format(" at each of {} points", with_commas(points)) : "",
                       technique == "plain" ? "" : ", by " + technique);
  }
  [[nodiscard]] std::uint64_t replications() const override { return experiment_.plan.replications; }
  [[nodiscard]] bool decides() const override { return stopping_ != nullptr; }
  [[nodiscard]] std::optional<std::string> obstacle_to_shards() const override {
    if (!stopping_ || experiment_.scenarios->size() > 1) return std::nullopt;
    return "its [stop] rule looks at all the replications so far, and it has no [sweep] whose points could be divided";
  }
  [[nodiscard]] State start() const override {
    State state;
    fingerprint_field.merge(state.sparse, experiment_.fingerprint());
    mark_edition(state);
    if (stopping_) stopping_->start(state);
    return state;
  }
  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return stopping_ ? stopping_->next_round(state)
                     : round_of_blocks(state.position, replications(), experiment_.block);
  }
  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& round) const override {
    return std::make_unique<EstimationWork>(experiment_, stopping_.get(), state, round);
  }
  [[nodiscard]] Results results(const State& state) const override {
    return results_of(experiment_, stopping_.get(), state);
  }
  [[nodiscard]] std::optional<Results> outline(const Results& /*results*/, Shard /*shard*/) const override {
    return outline_of(experiment_);
  }

  [[nodiscard]] std::optional<std::string> listing() const override { return experiment_.reference().model->listing(); }

  void trace(Trace& trace) const override {
    const std::size_t points = experiment_.scenarios->size();
    if (trace.point >= points) refuse("--point {}: this job has {}", trace.point + 1, counted(points, "point"));
    const Interrupt interrupt;
    const auto point = experiment_.point(trace.point, interrupt);
    Account account;
    point->sampling.open(account, trace.replication, 1);
    point->model->trace(trace, account, interrupt);
  }

  [[nodiscard]] bool fits(const State& state) const override {
    return fingerprint_field.get(state.sparse) == experiment_.fingerprint();
  }
  [[nodiscard]] std::optional<std::string> correction(const State& state) const override {
    return correction_for(experiment_, state);
  }
  [[nodiscard]] State inherit(const State& state) const override {
    if (!fits(state)) return start();
    State inherited = state;
    if (stopping_) stopping_->reopen(inherited);
    return inherited;
  }

 private:
  Experiment experiment_;
  std::unique_ptr<Stopping> stopping_;
};

}  // namespace

std::unique_ptr<Study> estimation_study(std::unique_ptr<const Scenarios> scenarios, Plan plan) {
  return std::make_unique<EstimationStudy>(std::move(scenarios), std::move(plan));
}

}  // namespace simbatch
