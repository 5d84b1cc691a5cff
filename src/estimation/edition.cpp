#include "estimation/edition.hpp"

#include "core/signals.hpp"
#include "estimation/experiment.hpp"

namespace simbatch {

namespace {

constexpr std::uint64_t edition_key = key_of(Kept::design, 0, 0, 1);

}  // namespace

void mark_edition(State& state) { state.sparse.merge(edition_key, {0, {static_cast<std::int64_t>(Edition::present)}}); }

bool may_be_of_first_edition(const State& state, std::size_t point) {
  // Merged shards have the mark if one of them has it, but then the descriptions tell of the others.
  return state.sparse.at(edition_key).values.empty() ||
         !state.sparse.at(description_key(point, Edition::first)).values.empty();
}

std::optional<std::string> correction_for(const Experiment& experiment, const State& state) {
  const Scenarios& scenarios = *experiment.scenarios;
  for (std::size_t point = 0; point < scenarios.size(); ++point) {
    if (!may_be_of_first_edition(state, point)) continue;
    leave_if_signalled();
    Sampling sampling(experiment.plan.seed);
    if (auto correction = scenarios.build(point, sampling)->correction()) return correction;
    if (experiment.plan.technique.finds_tilts && experiment.importance_of(point, Interrupt(leave_if_signalled)).mixture)
      return "the pilot did not find all the ways to this job's rare event";
  }
  return std::nullopt;
}

}  // namespace simbatch
