#include "builders/estimates/scenarios.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <set>
#include <utility>
#include <vector>

#include "estimation/estimation_study.hpp"
#include "estimation/sample_size.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {

namespace {

/// A vector's name stands for its elements, and a station's for all its outputs.
std::vector<std::size_t> outputs_named(const Setting& name, const std::vector<Output>& outputs) {
  std::vector<std::size_t> found;
  Words names;
  for (std::size_t i = 0; i < outputs.size(); ++i) {
    if (outputs[i].name == name.key) return {i};
    if (outputs[i].name.starts_with(name.key + '[') || outputs[i].name.starts_with(name.key + '.')) found.push_back(i);
    names.push_back(outputs[i].name);
  }
  if (found.empty())
    name.reject(fmt::format("there is no output {}{}", quote(name.key), suggestion_or_choices(name.key, names)));
  return found;
}

PrecisionRule read_stop_rule(const Setting& table) {
  table.allow(keys::estimate_stop.names());
  PrecisionRule rule;
  for (const auto& [key, target] : {std::pair{"std_error", &rule.std_error},
                                    {"half_width", &rule.half_width},
                                    {"relative_error", &rule.relative_error}}) {
    const Setting* given = table.find(key);
    if (given == nullptr) continue;
    *target = given->number();
    if (!(*target > 0)) given->reject(fmt::format("'{}' must be positive", key));
  }
  if (std::min({rule.std_error, rule.half_width, rule.relative_error}) == HUGE_VAL)
    table.reject("[stop] needs a target: 'std_error', 'half_width' or 'relative_error'");
  rule.is_two_stage = table.find("pilot") != nullptr;
  if (rule.is_two_stage) table.forbid("minimum", "cannot go with 'pilot', which is the least count itself");
  if (const Setting* given = table.find(rule.is_two_stage ? "pilot" : "minimum"))
    rule.minimum = given->count(2, most_replications);
  return rule;
}

Plan read_plan(const Context& context, const ModelKind& kind) {
  const Setting& root = context.root;
  Plan plan{kind.subject, context.seed, root.at("replications").count(1, kind.replication_limit), context.confidence};
  plan.technique.vegas = kind.vegas;
  if (const Setting* table = root.find("stop")) plan.stop = read_stop_rule(*table);
  if (const Setting* given = root.find("quantiles")) {
    for (const Setting& item : given->is_list() ? given->items() : std::vector{*given}) {
      if (std::ranges::count(plan.quantiles, item.fraction()) > 0) item.reject("this quantile is listed twice");
      if (plan.quantiles.size() == 1000) item.reject("a job has at most 1,000 quantiles");
      plan.quantiles.push_back(item.fraction());
    }
  }
  if (const Setting* given = root.find("histogram"))
    plan.histogram_bins = given->is_flag() ? (given->flag() ? Plan::usual_bins : 0) : given->count(2, 1000);
  if (const Setting* given = root.find("raw_replications")) plan.raw_replications = given->count(0, 100'000'000);
  for (const char* key : {"quantiles", "histogram"}) {
    if (kind.vegas && plan.needs_distributions())
      root.forbid(key, "counts every replication alike, so it cannot go with the weights of method = \"vegas\"");
  }
  return plan;
}

PowerGoal read_power_goal(const Setting& root, const Words& swept) {
  const Setting& table = root.at("power");
  table.allow(keys::power.names());
  PowerGoal goal{power_output_of(root), table.find("size") != nullptr ? table.at("size").text() : "n", {0.8}};
  if (std::ranges::count(swept, goal.size) == 0) {
    (table.find("size") != nullptr ? table.at("size") : table)
        .reject(
            fmt::format("{} is not under [sweep]; 'size' names the swept parameter whose smallest value is sought{}",
                        quote(goal.size), swept.empty() ? "" : suggestion_or_choices(goal.size, swept)));
  }
  for (const auto& [name, description] : sample_size_columns) {
    if (std::ranges::count(swept, name) > 0)
      table.reject(fmt::format("the results have a column {}, so give the swept parameter another name", quote(name)));
  }
  if (const Setting* given = table.find("target")) {
    goal.targets.clear();
    for (const Setting& item : given->is_list() ? given->items() : std::vector{*given})
      goal.targets.push_back(item.fraction());
    if (goal.targets.empty() || goal.targets.size() > 100) given->reject("list from 1 to 100 targets");
  }
  return goal;
}

class JobScenarios : public Scenarios {
 public:
  JobScenarios(const Context& context, ModelKind kind, const Setting* reduction, Plan& plan)
      : kind_(std::move(kind)),
        root_(context.root),
        sweep_(context, kind_.number_keys, kind_.checks_parameters),
        reduction_(reduction, plan),
        stops_(plan.stop.has_value()) {
    plan.baseline = sweep_.baseline;
    if (root_.find("power") != nullptr) power_output_ = (plan.power = read_power_goal(root_, sweep_.names())).output;
    plan.common_random_numbers = sweep_.common_random_numbers;
    if (const Setting* given = root_.find("outputs"); given != nullptr && !kind_.reads_outputs) {
      outputs_ = listed_names(*given);
      if (outputs_.empty()) given->reject("list at least one output");
    }
    if (const Setting* given = plan.stop ? root_.at("stop").find("outputs") : nullptr) {
      targets_ = listed_names(*given);
      if (targets_.empty()) given->reject("list at least one output");
    }
  }

  [[nodiscard]] std::size_t size() const override { return sweep_.size(); }
  [[nodiscard]] ResultTable swept() const override { return sweep_.table(); }
  [[nodiscard]] std::string label(std::size_t point) const override { return sweep_.label(point); }

  [[nodiscard]] std::unique_ptr<Model> build(std::size_t point, Sampling& sampling) const override {
    try {
      const std::optional<Setting> changed = sweep_.job_at(root_, point);
      const ModelRequest request{
          sweep_.bindings(point), changed ? *changed : root_, sweep_, point, reduction_, sampling};
      reduction_.prepare(request, sampling);
      std::unique_ptr<Model> model = kind_.build(request);
      reduction_.complete(request, sampling, *model);
      choose_outputs(model->outputs);
      if (!power_output_.empty() && std::ranges::count(model->outputs, power_output_, &Output::name) == 0) {
        root_.at("power").reject(
            fmt::format("{} must be listed in 'outputs' and be one number, which is 1 where the test rejects",
                        quote(power_output_)));
      }
      return model;
    } catch (const Error& error) {
      if (label(point).empty()) throw;
      throw Error(error.status(), fmt::format("at {}: {}", label(point), error.what()));
    }
  }

 private:
  void choose_outputs(std::vector<Output>& outputs) const {
    std::vector<Output> chosen;
    std::set<std::size_t> taken;
    for (const Setting& name : outputs_) {
      std::vector<std::size_t> named = outputs_named(name, outputs);
      for (std::size_t i = 0; i < outputs.size(); ++i) {
        if (outputs[i].detail_of == name.key) named.push_back(i);
      }
      for (const std::size_t i : named) {
        if (taken.insert(i).second) chosen.push_back(outputs[i]);
      }
    }
    if (!chosen.empty()) outputs = std::move(chosen);
    if (targets_.empty()) {
      // A rule with nothing to wait for would be met at once.
      if (stops_ && std::ranges::none_of(outputs, &Output::is_target)) {
        for (Output& output : outputs) output.is_target = true;
      }
      return;
    }
    std::set<std::size_t> targets;
    for (const Setting& name : targets_)
      std::ranges::copy(outputs_named(name, outputs), std::inserter(targets, targets.end()));
    for (std::size_t i = 0; i < outputs.size(); ++i) outputs[i].is_target = targets.contains(i);
  }

  ModelKind kind_;
  Setting root_;
  Sweep sweep_;
  Reduction reduction_;
  bool stops_;
  std::string power_output_;
  Reduction::Named outputs_;
  Reduction::Named targets_;
};

}  // namespace

std::string power_output_of(const Setting& root) {
  const Setting* table = root.find("power");
  if (table == nullptr) return "";
  if (const Setting* given = table->find("output")) return given->text();
  const auto names = listed_names(root.at("outputs"));
  if (names.empty()) root.at("outputs").reject("list at least one output");
  return std::ranges::count(names, "power", &Setting::key) > 0 ? "power" : names.front().key;
}

std::optional<Setting> ModelRequest::find(const std::string& key) const {
  if (!sweep.replaces(key)) return root.find(key) == nullptr ? std::nullopt : std::optional(root.at(key));
  const Setting& table = root.at("sweep");
  const Setting& source = table.at(table.find(key) == nullptr ? "file" : key);
  return Setting{key, key, source.key_place, source.place, parameters.at(key).constant, {}};
}

Setting ModelRequest::at(const std::string& key) const { return sweep.replaces(key) ? *find(key) : root.at(key); }

std::unique_ptr<Study> build_estimation(const Context& context, ModelKind kind) {
  Plan plan = read_plan(context, kind);
  auto scenarios =
      std::make_unique<JobScenarios>(context, std::move(kind), context.root.find("variance_reduction"), plan);
  return estimation_study(std::move(scenarios), std::move(plan));
}

}  // namespace simbatch
