#include "inference/study/test_outline.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/outline_tables.hpp"
#include "inference/clusters/observed_clusters.hpp"

namespace simbatch {
namespace {

using Reals = std::vector<double>;

std::string null_table_name(std::size_t test) { return fmt::format("null_{}", test); }

/// The numbers of the plan and the shape, for writing and reading alike. Their names are part of the file format.
template <class Visit>
void for_each_number(TestPlan& plan, StopRule& stop, SplittingOptions& splitting, Battery::Shape& shape, Visit visit) {
  visit("replications", plan.replications);
  visit("confidence", plan.confidence);
  visit("many", plan.many);
  visit("exceedances", stop.exceedances);
  visit("fdr", stop.fdr);
  visit("particles", splitting.particles);
  visit("repeats", splitting.repeats);
  visit("effort", splitting.effort);
  visit("alternative", shape.alternative);
  visit("shared_draws", shape.shared_draws);
  visit("cost_per_draw", shape.cost_per_draw);
  visit("cost_per_tail_and_draw", shape.cost_per_tail_and_draw);
}

/// Tests whose data is gone. It notes which test's null distribution it was asked for.
class OutlinedBattery : public Battery {
 public:
  OutlinedBattery(const Results& outline, const Results& of_shard, const Shape& shape,
                  std::optional<std::size_t>& asked)
      : asked_(asked) {
    const std::size_t rows = of_shard.rows();
    shape_ = shape;
    names_ = cells_of<Words>(of_shard, "name", rows);
    const auto& statistics = cells_of<Reals>(of_shard, "statistic", rows);
    const auto& samples = cells_of<Integers>(of_shard, "samples", rows);
    const auto& asymptotic = cells_of<Reals>(outline, "p_asymptotic", rows);
    const auto& outcomes = cells_of<Integers>(outline, "outcomes", rows);
    for (std::size_t i = 0; i < rows; ++i) {
      observations_.push_back({statistics[i], asymptotic[i], static_cast<std::uint64_t>(samples[i]),
                               static_cast<std::uint64_t>(outcomes[i])});
    }
    for (const std::int64_t tail : list_in<Integers>(outline, "step_down_order")) {
      if (static_cast<std::size_t>(tail) >= tails()) refuse_outline("step_down_order");
      step_down_order_.push_back(static_cast<std::uint32_t>(tail));
    }
    notes_ = list_in<Words>(outline, "notes_on_data");
    joint_ = clusters::ObservedClusters::from_outline(outline, rows);
    further_columns_.columns.assign(std::ranges::find(of_shard.columns, "samples", &ResultColumn::name) + 1,
                                    of_shard.columns.end());
    if (!outline.extras.contains("further_tables")) return;
    for (const std::string& name : list_in<Words>(outline, "further_tables")) {
      if (!of_shard.extras.contains(name)) refuse_outline("further_tables");
      further_tables_[name] = of_shard.extras.at(name);
    }
  }

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override { fail("an outline has no data to draw from"); }
  [[nodiscard]] Walks walks(std::size_t /*tail*/) const override { fail("an outline has no data to split"); }
  [[nodiscard]] NullSample null_sample(std::size_t test, std::size_t /*draws*/) const override {
    asked_ = test;
    return {};
  }

 private:
  std::optional<std::size_t>& asked_;
};

}  // namespace

Results outline_of(const Battery& battery, const TestPlan& plan, std::map<std::size_t, Results::Extra> null_tables) {
  Results outline{{}, plan.rules, plan.notes};
  Reals asymptotic;
  Integers outcomes;
  for (const Observation& test : battery.observations()) {
    asymptotic.push_back(test.p_asymptotic);
    outcomes.push_back(static_cast<std::int64_t>(test.outcomes));
  }
  outline.add("p_asymptotic", "the classical p-value, which may be 0", std::move(asymptotic));
  outline.add("outcomes", "how many outcomes are listed, or 0", std::move(outcomes));
  const std::vector<std::uint32_t>& order = battery.step_down_order();
  add_list(outline, "step_down_order", "the tails, from the least significant up",
           Integers(order.begin(), order.end()));
  add_list(outline, "notes_on_data", "what the data gave cause to say", battery.notes());
  if (!plan.withheld.empty())
    add_list(outline, "withheld", "the tests that get no p-value",
             Integers(plan.withheld.begin(), plan.withheld.end()));
  if (battery.joint() != nullptr) battery.joint()->add_to_outline(outline);
  Words tables;
  for (const auto& table : battery.further_tables()) tables.push_back(table.first);
  if (!tables.empty()) add_list(outline, "further_tables", "the tables that every shard has alike", std::move(tables));

  TestPlan numbers{.replications = plan.replications, .confidence = plan.confidence, .many = plan.many};
  StopRule stop = plan.stop.value_or(StopRule{});
  SplittingOptions splitting = plan.splitting.value_or(SplittingOptions{.repeats = 0});
  Battery::Shape shape = battery.shape();
  for_each_number(numbers, stop, splitting, shape,
                  [&](const char* name, auto number) { add_setting(outline, name, number); });

  for (auto& [test, table] : null_tables) {
    if (table.rows() == 0) table.description = "this test has no histogram";
    outline.extras[null_table_name(test)] = std::move(table);
  }
  return outline;
}

void add_outline(Results& total, Results other) { total.extras.merge(other.extras); }

Outlined results_from_outline(const Results& outline, const Results& of_shard, const State& state) {
  TestPlan plan{.rules = outline.rules, .notes = outline.notes, .geometry = Geometry::of(of_shard)};
  StopRule stop;
  SplittingOptions splitting;
  Battery::Shape shape;
  for_each_number(plan, stop, splitting, shape,
                  [&](const char* name, auto& number) { read_setting(outline, name, number); });
  if (stop.exceedances > 0) plan.stop = stop;
  if (splitting.repeats > 0) plan.splitting = splitting;
  for (const std::int64_t test :
       outline.extras.contains("withheld") ? list_in<Integers>(outline, "withheld") : Integers()) {
    if (static_cast<std::size_t>(test) >= of_shard.rows()) refuse_outline("withheld");
    plan.withheld.push_back(static_cast<std::size_t>(test));
  }

  std::optional<std::size_t> asked;
  const auto study =
      make_test_study(std::make_unique<OutlinedBattery>(outline, of_shard, shape, asked), std::move(plan));
  check_arrays_of_outline(study->start(), state, "the count of tests");
  Outlined outlined{study->results(state)};
  if (!asked) return outlined;
  const auto table = outline.extras.find(null_table_name(*asked));
  outlined.lacks_null_table = table == outline.extras.end();
  if (!outlined.lacks_null_table && table->second.rows() > 0) outlined.results.extras["null"] = table->second;
  return outlined;
}

}  // namespace simbatch
