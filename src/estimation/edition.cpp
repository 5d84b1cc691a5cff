#include "estimation/edition.hpp"

#include "core/signals.hpp"
#include "core/state_fields.hpp"
#include "estimation/experiment.hpp"

namespace simbatch {

namespace {

/// The first edition did not write it.
constexpr SparseField<Edition> edition_field{key_of(Kept::design, 0, 0, 1)};

}  // namespace

void mark_edition(State& state) { edition_field.merge(state.sparse, Edition::present); }

bool may_be_of_first_edition(const State& state, std::size_t point) {
  // Merged shards have the mark if one of them has it, but then the descriptions tell of the others.
  return edition_field.get(state.sparse) == Edition::first ||
         DescriptionField(point, Edition::first).is_in(state.sparse);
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
