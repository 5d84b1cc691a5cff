#include "estimation/reading.hpp"

#include <algorithm>

#include "estimation/edition.hpp"

namespace simbatch {

namespace {

/// The first edition did not record what is known of an output beforehand, so the model is asked.
Description completed(Description description, const Scenarios& scenarios, std::size_t point) {
  Sampling sampling({0, Generator::philox});
  const std::vector<Output> known = scenarios.build(point, sampling)->outputs;
  for (std::size_t i = 0; i < std::min(known.size(), description.outputs.size()); ++i) {
    description.outputs[i].is_constant = known[i].is_constant;
    description.outputs[i].least = known[i].least;
    description.outputs[i].most = known[i].most;
  }
  return description;
}

Description description_in(const ExperimentFrame& frame, const SparseSums& sums, std::size_t point) {
  if (const DescriptionField present(point); present.is_in(sums)) return present.get(sums);
  if (const DescriptionField first(point, Edition::first); first.is_in(sums))
    return completed(first.get(sums), *frame.scenarios, point);
  Description description = frame.of_reference;
  if (point != frame.reference_number()) description.findings = {.ladders = description.findings.ladders};
  return description;
}

}  // namespace

Reading::Reading(const ExperimentFrame& frame, const SparseSums& sums, std::size_t point)
    : description(description_in(frame, sums, point)),
      sums_(sums),
      point_(point),
      is_sequential_(frame.plan.stop.has_value()),
      layout_(description, frame.plan.technique.points, frame.has_baseline_for(point) ? &frame.of_reference : nullptr),
      total_(layout_),
      stages_(stages_in(sums, point)) {}

bool Reading::advance() { return taken_ < stages_.size() && total_.add(sums_, point_, stages_[taken_++]); }

Estimator Reading::finish() {
  while (advance()) {
  }
  return so_far();
}

}  // namespace simbatch
