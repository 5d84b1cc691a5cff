#include <fmt/format.h>
#include <memory>
#include <utility>

#include "builders/builders.hpp"
#include "builders/events/reader.hpp"
#include "des/insurance.hpp"
#include "des/inventory.hpp"
#include "des/repair.hpp"

namespace simbatch {

namespace {

using Rule = Input::Rule;

std::unique_ptr<Model> read_insurance(const ModelRequest& job) {
  auto model = std::make_unique<Insurance>();
  EventReader read(job, *model);
  model->horizon = read.positive(job.at("horizon"));
  model->policyholders = read.whole(job.at("policyholders"), 0, 1'000'000'000'000);
  model->capital = read.amount(job.at("capital"));
  model->premium = read.amount(job.at("premium"));
  model->claim = read.input("claim", job.at("claim"), Rule::amount);
  const Setting joining = one_of(read.top_keys(), {"join_rate", "interarrival", "intensity"}, job.root);
  const Setting leaving = one_of(read.top_keys(), {"leave_rate", "membership"}, job.root);
  const Setting claiming = one_of(read.top_keys(), {"claim_rate", "claim_interval"}, job.root);
  // Without claims there is no ruin.
  for (Output& output : model->outputs)
    output.is_constant = (model->inputs[model->claim].is_constant() && model->inputs[model->claim].constant == 0) ||
                         (claiming.key == "claim_rate" && read.amount(claiming) == 0);
  if (joining.key == "join_rate" && leaving.key == "leave_rate" && claiming.key == "claim_rate" && !job.find("batch") &&
      !job.find("bound")) {
    model->rates = {read.amount(joining), read.amount(leaving), read.amount(claiming), read.at_rate("gap", 1, claiming),
                    read.uniforms("event", claiming)};
    return model;
  }
  const auto time = [&](const char* name, const Setting& given) {
    return given.key == name ? read.input(name, given, Rule::time_or_never)
                             : read.at_rate(name, read.amount(given), given);
  };
  model->joins = read.arrivals(read.top_keys(), "join_rate", "", model->horizon, job.root);
  model->membership = time("membership", leaving);
  model->claim_interval = time("claim_interval", claiming);
  model->mark_if_deterministic();
  return model;
}

std::unique_ptr<Model> read_repair(const ModelRequest& job) {
  auto model = std::make_unique<Repair>();
  EventReader read(job, *model);
  model->machines = read.whole(job.at("machines"), 1, 1'000'000);
  model->spares = read.whole(job.at("spares"), 0, 1'000'000);
  if (const auto given = job.find("repairers")) model->repairers = read.whole(*given, 0, 1'000'000);
  model->lifetime = read.input("lifetime", job.at("lifetime"), Rule::time_or_never);
  model->repair_time = read.input("repair_time", job.at("repair_time"), Rule::time_or_never);
  model->mark_if_deterministic();
  return model;
}

std::unique_ptr<Model> read_inventory(const ModelRequest& job) {
  auto model = std::make_unique<Inventory>();
  EventReader read(job, *model);
  model->horizon = read.positive(job.at("horizon"));
  model->customers = read.arrivals(read.top_keys(), "arrival_rate", "", model->horizon, job.root);
  model->demand = read.input("demand", job.at("demand"), Rule::amount);
  model->lead_time = read.input("lead_time", job.at("lead_time"), Rule::time_or_never);
  model->reorder_point = read.amount(job.at("reorder_point"));
  model->order_up_to = read.amount(job.at("order_up_to"));
  if (model->reorder_point > model->order_up_to)
    job.at("reorder_point")
        .reject(fmt::format("'reorder_point' is {}, which is above 'order_up_to', {}", model->reorder_point,
                            model->order_up_to));
  model->price = job.number(job.at("price"));
  model->order_cost = read.curve(job.at("order_cost"), "quantity");
  model->holding_cost = job.number(job.at("holding_cost"));
  model->complete();
  model->mark_if_deterministic();
  return model;
}

std::unique_ptr<Study> build(const Context& context, const char* subject, Words number_keys,
                             std::unique_ptr<Model> (*read)(const ModelRequest&)) {
  return build_estimation(context, {subject, std::move(number_keys), read, false, EventModel::most_replications});
}

}  // namespace

std::unique_ptr<Study> build_insurance(const Context& context) {
  return build(context, "an insurance model",
               {"horizon", "policyholders", "capital", "premium", "join_rate", "leave_rate", "claim_rate", "claim"},
               read_insurance);
}

std::unique_ptr<Study> build_repair(const Context& context) {
  return build(context, "a repair model", {"machines", "spares", "repairers", "lifetime", "repair_time"}, read_repair);
}

std::unique_ptr<Study> build_inventory(const Context& context) {
  return build(context, "an inventory model",
               {"horizon", "arrival_rate", "demand", "reorder_point", "order_up_to", "lead_time", "price", "order_cost",
                "holding_cost"},
               read_inventory);
}

}  // namespace simbatch
