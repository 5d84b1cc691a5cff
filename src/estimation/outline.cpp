#include "estimation/outline.hpp"

#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "core/outline_tables.hpp"
#include "estimation/edition.hpp"
#include "estimation/result_table.hpp"

namespace simbatch {
namespace {

/// The points of a job whose models are gone.
class OutlinedScenarios : public Scenarios {
 public:
  explicit OutlinedScenarios(const Results& outline) : swept_(outline), labels_(list_in<Words>(outline, "labels")) {
    if (labels_.empty() || (!swept_.columns.empty() && swept_.rows() != labels_.size())) refuse_outline("labels");
  }

  [[nodiscard]] std::size_t size() const override { return labels_.size(); }
  [[nodiscard]] std::unique_ptr<Model> build(std::size_t /*point*/, Sampling& /*sampling*/) const override {
    fail("an outline has no models");
  }
  [[nodiscard]] ResultTable swept() const override { return swept_; }
  [[nodiscard]] std::string label(std::size_t point) const override { return labels_[point]; }

 private:
  const ResultTable& swept_;
  const Words& labels_;
};

/// A plan with its optional parts laid open.
struct FlatPlan {
  Plan plan;
  Keeping keeping;
  PrecisionRule rule = plan.stop.value_or(PrecisionRule{});
  bool stops = plan.stop.has_value();
  bool finds_tilts = plan.technique.finds_tilts.has_value();
  bool by_vegas = plan.technique.vegas.has_value();
  bool has_baseline = plan.baseline.has_value();
  std::size_t baseline = plan.baseline.value_or(0);

  /// The numbers that bear on the results, for writing and reading alike. Their names are part of the file format.
  template <class Visit>
  void for_each_number(Visit visit) {
    visit("replications", plan.replications);
    visit("confidence", plan.confidence);
    visit("cost", plan.cost);
    visit("reduces_variance", plan.reduces_variance);
    visit("points", plan.technique.points.kind);
    visit("antithetic", plan.technique.points.antithetic);
    visit("size", plan.technique.points.size);
    visit("finds_tilts", finds_tilts);
    visit("vegas", by_vegas);
    visit("common_random_numbers", plan.common_random_numbers);
    visit("has_baseline", has_baseline);
    visit("baseline", baseline);
    visit("histogram_bins", plan.histogram_bins);
    visit("raw_replications", plan.raw_replications);
    visit("keeps_stages", keeping.stages);
    visit("keeps_raw", keeping.raw);
    visit("stops", stops);
    visit("std_error", rule.std_error);
    visit("half_width", rule.half_width);
    visit("relative_error", rule.relative_error);
    visit("minimum", rule.minimum);
    visit("two_stage", rule.is_two_stage);
  }

  [[nodiscard]] Plan whole() const {
    Plan result = plan;
    if (stops) result.stop = rule;
    if (finds_tilts) result.technique.finds_tilts.emplace();
    if (by_vegas) result.technique.vegas.emplace();
    if (has_baseline) result.baseline = baseline;
    return result;
  }
};

ExperimentFrame frame_from(const Results& outline) {
  FlatPlan flat;
  flat.for_each_number([&](const char* name, auto& number) { read_setting(outline, name, number); });
  flat.plan.quantiles = list_in<std::vector<double>>(outline, "quantiles");
  if (outline.extras.contains("power_targets")) {
    const auto& names = list_in<Words>(outline, "power_names");
    if (names.size() != 2 || outline.find(names[1]) == nullptr) refuse_outline("power_names");
    flat.plan.power = {names[0], names[1], list_in<std::vector<double>>(outline, "power_targets")};
  }
  ExperimentFrame frame{.scenarios = std::make_unique<OutlinedScenarios>(outline),
                        .plan = flat.whole(),
                        .of_reference = Description::decode(list_in<Integers>(outline, "reference")),
                        .keeping = flat.keeping,
                        .notes = outline.notes};
  if (frame.step() == 0) refuse_outline("size");
  if (frame.reference_number() >= frame.scenarios->size()) refuse_outline("baseline");
  if (const auto found = outline.extras.find("techniques"); found != outline.extras.end())
    frame.comparison = found->second;
  return frame;
}

}  // namespace

Results outline_of(const ExperimentFrame& frame) {
  Results outline{frame.scenarios->swept(), {{"study", "estimates"}}, frame.notes};
  Words labels;
  for (std::size_t point = 0; point < frame.scenarios->size(); ++point) labels.push_back(frame.scenarios->label(point));
  add_list(outline, "labels", "what notes call each point", std::move(labels));
  add_list(outline, "reference", "the outputs of the baseline or the first point", frame.of_reference.encode());
  add_list(outline, "quantiles", "the quantiles that were asked for", frame.plan.quantiles);
  if (const PowerGoal& power = frame.plan.power; !power.targets.empty()) {
    add_list(outline, "power_names", "the output that is a power, and the swept size", Words{power.output, power.size});
    add_list(outline, "power_targets", "the powers that are wanted", power.targets);
  }
  FlatPlan{frame.plan, frame.keeping}.for_each_number(
      [&](const char* name, auto number) { add_setting(outline, name, number); });
  if (frame.comparison.rows() > 0) outline.extras["techniques"] = frame.comparison;
  return outline;
}

bool is_outline_of_estimates(const Results& outline) {
  const auto found = outline.rules.find("study");
  return found != outline.rules.end() && found->second == "estimates";
}

bool are_cut_alike(const State& first, const State& second) {
  return fingerprint_field.get(first.sparse) == fingerprint_field.get(second.sparse);
}

std::optional<Results> estimates_from_outline(const Results& outline, const State& state) {
  const ExperimentFrame frame = frame_from(outline);
  for (std::size_t point = 0; point < frame.scenarios->size(); ++point) {
    if (may_be_of_first_edition(state, point)) return std::nullopt;
  }
  if (!frame.plan.stop) return results_of(frame, nullptr, state);
  const Stopping stopping(frame);
  State fresh;
  stopping.start(fresh);
  check_arrays_of_outline(fresh, state, "the count of points");
  return results_of(frame, &stopping, state);
}

}  // namespace simbatch
