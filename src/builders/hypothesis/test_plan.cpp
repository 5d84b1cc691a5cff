#include "builders/hypothesis/test_plan.hpp"

#include <algorithm>

#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

StopRule read_stop(const Setting& stop) {
  constexpr std::uint64_t usual_exceedances = 20;
  stop.allow(keys::test_stop.names());
  if (stop.children.empty()) stop.reject_key("[stop] needs 'exceedances', 'fdr' or both");
  StopRule rule{usual_exceedances, 0};
  if (const Setting* exceedances = stop.find("exceedances")) rule.exceedances = exceedances->count(1, 1'000'000);
  if (const Setting* fdr = stop.find("fdr")) rule.fdr = fdr->fraction();
  return rule;
}

std::optional<SplittingOptions> read_splitting(const Setting& splitting) {
  SplittingOptions options;
  if (!splitting.is_table()) return splitting.flag() ? std::optional(options) : std::nullopt;
  splitting.allow(keys::splitting.names());
  if (const Setting* particles = splitting.find("particles")) {
    options.particles = particles->count(32, 1'000'000);
    if (options.particles % 2 != 0) particles->reject("the count of particles must be even");
  }
  if (const Setting* repeats = splitting.find("repeats")) options.repeats = repeats->count(4, 10'000);
  if (const Setting* effort = splitting.find("effort")) {
    options.effort = effort->number();
    if (options.effort < 0.01 || options.effort > 1000) effort->reject("the effort must be from 0.01 to 1000");
  }
  return options;
}

}  // namespace

TestPlan read_plan(const Context& context, const std::string& statistic, bool many) {
  TestPlan plan{.seed = context.seed,
                .replications = context.replications,
                .confidence = context.confidence,
                .many = many,
                .title = statistic};
  if (const Setting* stop = context.root.find("stop")) plan.stop = read_stop(*stop);
  if (const Setting* splitting = context.root.find("splitting")) plan.splitting = read_splitting(*splitting);
  if (many) context.root.forbid("name", "is for a single test; here the tests take their names from the data");
  plan.rules["statistic"] = statistic;
  return plan;
}

Alternative read_alternative(const Context& context, TestPlan& plan) {
  const Words names{"two_sided", "greater", "less"};
  const Setting* given = context.root.find("alternative");
  const std::size_t choice = given == nullptr ? 0 : given->choice(names);
  plan.rules["alternative"] = names[choice];
  if (choice > 0) {
    context.root.forbid("two_sided", "does not go with a one-sided alternative");
    return choice == 1 ? Alternative::greater : Alternative::less;
  }
  const Setting* rule = context.root.find("two_sided");
  const bool doubled = rule != nullptr && rule->choice({"absolute", "doubled"}) == 1;
  plan.rules["two_sided"] = doubled ? "doubled" : "absolute";
  return doubled ? Alternative::doubled : Alternative::two_sided;
}

void forbid_alternative(const Context& context, const std::string& reason, TestPlan& plan) {
  const Setting* given = context.root.find("alternative");
  if (given != nullptr && given->text() != "two_sided") context.root.forbid("alternative", "does not apply: " + reason);
  context.root.forbid("two_sided", "does not apply: " + reason);
  plan.rules["alternative"] = "any departure from the null";
}

std::uint64_t listing_limit(const Context& context) {
  return context.root.flag_or("exact", true) ? context.replications : 0;
}

std::string single_name(const Context& context, const std::string& fallback) {
  const Setting* name = context.root.find("name");
  if (name != nullptr && (name->text().empty() || name->text().find('\0') != std::string::npos))
    name->reject("this is not a name");
  return name == nullptr ? fallback : name->text();
}

std::unique_ptr<Study> finish_test_study(const Context& context, std::unique_ptr<Battery> battery, TestPlan plan) {
  const auto& tests = battery->observations();
  const auto unlisted = std::ranges::find(tests, 0, &Observation::outcomes);
  if (context.root.flag_or("exact", false) && unlisted != tests.end() && context.data.ranks.leads()) {
    context.root.at("exact").reject(fmt::format(
        "the outcomes of {} cannot be listed within {}; raise 'replications', or remove 'exact' to simulate",
        quote(battery->names()[static_cast<std::size_t>(unlisted - tests.begin())]),
        counted(context.replications, "replication")));
  }
  return make_test_study(std::move(battery), std::move(plan));
}

}  // namespace simbatch
