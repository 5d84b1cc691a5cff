#include "builders/hypothesis/sets.hpp"

#include "builders/hypothesis/test_plan.hpp"
#include "inference/sets/by_features.hpp"
#include "inference/sets/by_samples.hpp"
#include "input/set_file.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

sets::Rule read_set_rule(const Context& context) {
  const Setting& section = context.root.at("sets");
  const Setting* statistic = section.find("statistic");
  if (statistic != nullptr && statistic->choice({"enrichment", "mean"}) == 1) {
    section.forbid("exponent", "goes with the statistic enrichment");
    return {sets::Statistic::mean};
  }
  const Setting* given = section.find("exponent");
  const double exponent = given == nullptr ? 1 : context.number(*given);
  if (!(exponent >= 0 && exponent <= 8)) section.at("exponent").reject("the exponent must be from 0 to 8");
  return {sets::Statistic::enrichment, exponent};
}

std::uint64_t read_pilot_draws(const Setting& section) {
  const Setting* given = section.find("pilot");
  return given == nullptr ? 1000 : given->count(100, 1'000'000);
}

bool permutes_features(const Setting& root) {
  const Setting* given = root.at("sets").find("permute");
  return given == nullptr ? has_ranked_list(root) : given->choice({"samples", "features"}) == 1;
}

void check_set_keys(const Context& context) {
  const Setting& root = context.root;
  const Setting& section = root.at("sets");
  section.allow(keys::sets.names());
  std::ignore = section.at("file").text();
  root.forbid("clusters", "does not go with [sets]; run a job for each");
  if (root.find("data") == nullptr)
    section.reject_key("[sets] needs a matrix of features, or a ranked list, under [data]");
  read_set_rule(context);
  read_pilot_draws(section);
  read_size_limits(section);
  if (permutes_features(root) && root.flag_or("exact", false))
    root.at("exact").reject("the orders of features are never listed; use splitting = true for small p-values");
}

void record_set_rule(const sets::Rule& rule, bool by_features, TestPlan& plan) {
  const bool is_mean = rule.statistic == sets::Statistic::mean;
  plan.rules["set_statistic"] = is_mean ? "mean" : "enrichment";
  if (!is_mean) plan.rules["set_exponent"] = fmt::format("{}", rule.exponent);
  plan.rules["set_permutation"] = by_features ? "features" : "samples";
  plan.title = fmt::format("the {} of sets in {}", plan.rules["set_statistic"], plan.title);
  for (const char* name : {"annotations", "symbol_column", "chromosome_column", "position_column"})
    plan.rules.erase(name);
  plan.annotations = {};
  plan.geometry = {};
  if (!by_features) return;
  plan.notes.emplace_back(
      "Permuting features takes them to be independent. Where a set's members are correlated, as genes of one pathway "
      "are, its p-value can be far too small. Permuting samples allows for that.");
}

/// A list may lean to one side, and the null of its statistics then does too. So each tail is judged by itself.
Alternative double_by_default(const Setting& root, Alternative alternative, TestPlan& plan) {
  if (alternative != Alternative::two_sided || root.find("two_sided") != nullptr) return alternative;
  plan.rules["two_sided"] = "doubled";
  return Alternative::doubled;
}

std::unique_ptr<Battery> finish_set_tests(const Context& context, std::unique_ptr<const sets::Null> null,
                                          sets::Collection collection, Alternative alternative, TestPlan& plan) {
  record_set_rule(null->facts().rule, permutes_features(context.root), plan);
  const sets::SetTests::Options options{alternative, read_pilot_draws(context.root.at("sets")), !plan.stop};
  auto tests = std::make_unique<sets::SetTests>(std::move(null), std::move(collection), options, context.data.ranks);
  const sets::Pilot& pilot = tests->pilot();
  plan.rules["set_pilot"] =
      pilot.is_exact() ? "all " + counted(pilot.draws(), "arrangement") : counted(pilot.draws(), "further draw");
  return tests;
}

std::unique_ptr<sets::Null> null_of_list(const Context& context, RankedList list, TestPlan& plan) {
  std::vector<double> sorted = list.values;
  std::ranges::sort(sorted);
  if (sorted.front() == sorted.back())
    context.root.at("data").reject_key("all features have the same value, so there is no ranking");
  if (std::max(-sorted.front(), sorted.back()) > 1e100)
    context.root.at("data").reject_key("a value beyond 1e100 in size would outweigh all others; cap the values");
  const sets::Rule rule = read_set_rule(context);
  const bool weighs = rule.statistic == sets::Statistic::enrichment && rule.exponent > 0;
  const std::string& side = plan.rules["alternative"];
  if (weighs && ((sorted.front() >= 0 && side != "greater") || (sorted.back() <= 0 && side != "less"))) {
    plan.notes.emplace_back(
        "All values have one sign, and features weigh by their size, so the end near 0 counts for little. If only the "
        "other end is of interest, choose it with 'alternative'. P-values or ranks, where small means strong, must "
        "first be made signed statistics.");
  }
  return std::make_unique<sets::ByFeatures>(std::move(list.values), std::move(list.names), rule, context.seed);
}

/// The observed heights, with those that differ only by rounding made equal.
RankedList list_of_heights(const sets::Null::Facts& facts) {
  sets::Ranker ranker(0, facts.noise);
  sets::Ranking ranking;
  ranker.rank(facts.heights, ranking);
  RankedList list{facts.heights, facts.names};
  for (std::size_t place = 0; place < list.values.size(); ++place)
    list.values[ranking.features[place]] = ranker.levels()[place];
  return list;
}

}  // namespace

void check_sets(const Context& context, const permutation::StatisticInfo& statistic) {
  const Setting& root = context.root;
  check_set_keys(context);
  if (root.at("data").find("column") != nullptr) {
    root.at("statistic")
        .reject_key("[sets] needs a matrix for this. If 'column' holds a ranked list, remove 'statistic' and [design]");
  }
  if (statistic.is_formula) {
    root.at("statistic")
        .reject(
            "[sets] needs a built-in statistic here, since a formula has no known centre or scale by which to weigh "
            "features. The statistic of a set, enrichment or mean, goes under [sets]");
  }
  if (statistic.statistic == permutation::Statistic::ks)
    root.forbid("two_sided", "does not apply: the distances of ks have no sign, so only high ones count for a set");
}

std::unique_ptr<Battery> set_tests(const Context& context, Matrix features, permutation::Design design,
                                   permutation::Options options, TestPlan& plan) {
  const sets::Rule rule = read_set_rule(context);
  const bool by_features = permutes_features(context.root);
  Ranks& ranks = context.data.ranks;
  sets::Collection collection = ranks.once([&] {
    return read_sets(context, features.row_names, by_features || rule.statistic == sets::Statistic::enrichment, plan);
  });
  const bool is_signed = permutation::Scoring(design).is_signed();
  Alternative alternative = is_signed ? options.alternative : Alternative::greater;
  if (is_signed) options.alternative = Alternative::two_sided;
  if (!is_signed) plan.rules["set_tail"] = "upper, since the features' statistic has no sign";
  options.whole_maps = true;
  options.step_down = options.shares_names = false;
  if (by_features) options.listing_limit = 0;
  std::unique_ptr<sets::Null> null =
      std::make_unique<sets::BySamples>(std::move(features), std::move(design), options, rule, ranks);
  if (by_features) {
    std::ranges::copy(null->facts().notes, std::back_inserter(plan.notes));
    if (!is_signed) plan.rules["alternative"] = "greater";
    null = null_of_list(context, list_of_heights(null->facts()), plan);
    alternative = double_by_default(context.root, alternative, plan);
  }
  return finish_set_tests(context, std::move(null), std::move(collection), alternative, plan);
}

bool has_ranked_list(const Setting& root) {
  return root.find("sets") != nullptr && root.find("statistic") == nullptr && root.find("design") == nullptr;
}

std::unique_ptr<Study> build_ranked_sets(const Context& context) {
  const Setting& root = context.root;
  check_set_keys(context);
  for (const char* key : {"x", "y", "trait", "groups", "blocks", "paired", "against", "limits"})
    root.forbid(key, "does not go with a ranked list");
  root.at("sets").forbid("match",
                         "is for a matrix. For a ranked list, choose the column with 'row_names' under [data]");
  if (!permutes_features(root))
    root.at("sets").at("permute").reject("a ranked list has no samples; for a matrix, give 'statistic' and [design]");
  TestPlan plan = read_plan(context, "a ranked list", true);
  const Alternative alternative = double_by_default(root, read_alternative(context, plan), plan);
  Ranks& ranks = context.data.ranks;
  RankedList list = ranks.once([&] { return read_ranked_list(context, plan); });
  sets::Collection collection = ranks.once([&] { return read_sets(context, list.names, true, plan); });
  auto null = null_of_list(context, std::move(list), plan);
  auto tests = finish_set_tests(context, std::move(null), std::move(collection), alternative, plan);
  return finish_test_study(context, std::move(tests), std::move(plan));
}

}  // namespace simbatch
