#include "estimation/stopping.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <utility>

#include "core/state_fields.hpp"
#include "estimation/reading.hpp"

namespace simbatch {

namespace {

/// For each point: its replications so far, and the count at which it ends, or 0 while that is not known.
constexpr CountsField reached_field{"reached"};
constexpr CountsField goal_field{"goal"};
constexpr ValueField<std::uint64_t> expected_end_field{"expected_end"};
constexpr double beyond_any_cap = 2e18;

/// Enough units for their variance to be trusted.
std::uint64_t least_steps(const ExperimentFrame& frame) {
  const PointSet::Kind kind = frame.plan.technique.points.kind;
  if (kind == PointSet::Kind::sobol) return 16;
  if (frame.plan.cost > 1e6) return 32;
  return kind == PointSet::Kind::independent ? 128 : 64;
}

}  // namespace

Stopping::Stopping(const ExperimentFrame& frame)
    : frame_(frame),
      rule_(*frame.plan.stop),
      first_look_(
          next_look(static_cast<double>(rule_.minimum > 0 ? rule_.minimum : least_steps(frame) * frame.step()))) {}

std::uint64_t Stopping::next_look(double replications) const {
  const std::uint64_t steps =
      divide_up(static_cast<std::uint64_t>(std::ceil(std::min(replications, beyond_any_cap))), frame_.step());
  return stage_end(stage_after(std::max<std::uint64_t>(steps, 1) - 1)) * frame_.step();
}

void Stopping::start(State& state) const {
  reached_field.create(state, frame_.scenarios->size());
  goal_field.create(state, frame_.scenarios->size());
  expected_end_field.set(state, 0);
}

bool Stopping::has_converged(const State& state, std::size_t point) {
  const std::int64_t goal = goal_field.of(state)[point];
  return goal != 0 && reached_field.of(state)[point] >= goal;
}

std::optional<Round> Stopping::next_round(const State& state) const {
  const Integers& reached = reached_field.of(state);
  const Shard shard = shard_of(state);
  std::uint64_t begin = frame_.plan.replications;
  for (std::size_t point = shard.index; point < reached.size(); point += shard.count) {
    if (!has_converged(state, point)) begin = std::min<std::uint64_t>(begin, reached[point]);
  }
  return round_from(begin);
}

std::optional<Round> Stopping::round_from(std::uint64_t begin) const {
  const std::uint64_t cap = frame_.plan.replications;
  if (begin >= cap) return std::nullopt;
  const std::uint64_t end = std::max(first_look_, stage_end(stage_after(begin / frame_.step())) * frame_.step());
  return Round{.replications = {begin, std::min(end, cap)}, .provisional = end > cap};
}

std::vector<std::size_t> Stopping::points_in(const State& state, const Round& round) {
  const Integers& reached = reached_field.of(state);
  const Shard shard = shard_of(state);
  std::vector<std::size_t> points;
  for (std::size_t point = shard.index; point < reached.size(); point += shard.count) {
    if (static_cast<std::uint64_t>(reached[point]) == round.replications.begin && !has_converged(state, point))
      points.push_back(point);
  }
  return points;
}

Stopping::Shortfall Stopping::shortfall(const State& state, std::size_t point, Confidence& confidence) const {
  Reading reading(frame_, state.sparse, point);
  const Estimator estimator = reading.finish();
  Shortfall worst;
  for (std::size_t i = 0; i < reading.description.outputs.size(); ++i) {
    if (!reading.description.outputs[i].is_target) continue;
    const Estimate estimate = estimator.estimate(i);
    if (!estimate.has_varied && reading.description.outputs[i].is_constant) continue;
    double ratio = estimate.has_varied ? estimate.std_error / rule_.std_error : HUGE_VAL;
    if (estimate.has_varied && rule_.relative_error < HUGE_VAL)
      ratio = std::max(ratio, std::min(estimate.std_error / std::abs(estimate.value) / rule_.relative_error, 1e100));
    if (estimate.has_varied && rule_.half_width < HUGE_VAL) {
      const Interval interval = confidence.interval(estimate);
      ratio = std::max(ratio, (interval.high - interval.low) / 2 / rule_.half_width);
    }
    if (ratio * ratio > worst.factor) worst = {ratio * ratio, reading.description.outputs[i].name};
  }
  return worst;
}

void Stopping::look(State& state, const std::vector<std::size_t>& points, std::uint64_t reached) const {
  Confidence confidence(frame_.plan.confidence);
  double expected = 0;
  for (const std::size_t point : points) {
    reached_field.of(state)[point] = static_cast<std::int64_t>(reached);
    std::int64_t& goal = goal_field.of(state)[point];
    if (goal == 0 && reached >= first_look_) {
      const double factor = shortfall(state, point, confidence).factor;
      const std::uint64_t needed = factor <= 1 ? reached : next_look(factor * static_cast<double>(reached));
      if (factor <= 1 || (rule_.is_two_stage && factor < HUGE_VAL)) goal = static_cast<std::int64_t>(needed);
      expected = std::max(expected, static_cast<double>(needed));
    }
    expected = std::max(expected, static_cast<double>(goal));
  }
  expected_end_field.set(state, static_cast<std::uint64_t>(expected));
}

void Stopping::reopen(State& state) const {
  Confidence confidence(frame_.plan.confidence);
  Integers& goals = goal_field.of(state);
  for (std::size_t point = 0; point < goals.size() && !rule_.is_two_stage; ++point) {
    if (goals[point] != 0 && shortfall(state, point, confidence).factor > 1) goals[point] = 0;
  }
}

std::uint64_t Stopping::likely_end(const State& state) { return expected_end_field.get(state); }

std::optional<std::uint64_t> Stopping::expected_end(const State& state) const {
  const std::uint64_t expected = likely_end(state);
  return expected > state.position && expected < frame_.plan.replications ? std::optional(expected) : std::nullopt;
}

std::string Stopping::explain_shortfall(const State& state, const std::vector<std::size_t>& points) const {
  const std::uint64_t cap = frame_.plan.replications;
  const Scenarios& scenarios = *frame_.scenarios;
  const std::string start =
      fmt::format("The cap of {} was reached before the stopping rule was met{}", counted(cap, "replication"),
                  scenarios.size() > 1
                      ? fmt::format(" at {} of {} points", with_commas(points.size()), with_commas(scenarios.size()))
                      : "");
  if (cap < first_look_) return fmt::format("{}: its first look is at {}.", start, with_commas(first_look_));
  Confidence confidence(frame_.plan.confidence);
  Shortfall worst;
  std::string where;
  for (const std::size_t point : points) {
    Shortfall own = shortfall(state, point, confidence);
    if (const std::int64_t goal = goal_field.of(state)[point]; goal > 0)
      own.factor = static_cast<double>(goal) / static_cast<double>(cap);
    if (own.factor <= worst.factor) continue;
    worst = own;
    where = scenarios.size() > 1 ? " at " + scenarios.label(point) : "";
  }
  if (worst.factor == HUGE_VAL)
    return fmt::format("{}: {} has not varied yet{}. If it cannot, list only the others as 'outputs' under [stop].",
                       start, quote(worst.output), where);
  const bool is_sobol = frame_.plan.technique.points.kind == PointSet::Kind::sobol;
  return fmt::format("{}: {} needs about {}{}{}. A higher 'replications' continues the run.", start,
                     quote(worst.output), with_commas(next_look(worst.factor * static_cast<double>(cap))), where,
                     is_sobol ? ", or far fewer if Sobol points go on gaining" : "");
}

std::string Stopping::in_words() const {
  Words targets;
  for (const auto& [name, target] : {std::pair{"std_error", rule_.std_error},
                                     {"half_width", rule_.half_width},
                                     {"relative_error", rule_.relative_error}}) {
    if (target < HUGE_VAL) targets.push_back(fmt::format("{} <= {}", name, target));
  }
  return fmt::format("{}, {} {}", list_words(targets),
                     rule_.is_two_stage ? "by a count that is fixed after" : "looked at from",
                     counted(first_look_, "replication"));
}

}  // namespace simbatch
