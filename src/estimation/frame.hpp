#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "estimation/collector.hpp"
#include "estimation/description.hpp"
#include "estimation/plan.hpp"

namespace simbatch {

/// The part of an `Experiment` that turns sums into results. It needs no model, so a shard keeps it in its outline.
struct ExperimentFrame {
  /// The baseline, or without one the first point.
  [[nodiscard]] std::size_t reference_number() const { return plan.baseline.value_or(0); }
  [[nodiscard]] bool has_baseline_for(std::size_t point) const { return plan.baseline && *plan.baseline != point; }
  [[nodiscard]] std::uint64_t step() const { return plan.technique.points.step(); }

  std::unique_ptr<const Scenarios> scenarios;
  /// With its replications rounded up to whole steps.
  Plan plan;
  /// The outputs of the point `reference_number`.
  Description of_reference;
  Keeping keeping;
  /// The table that compares the techniques that a pilot tried.
  Results::Extra comparison;
  Words notes;
};

}  // namespace simbatch
