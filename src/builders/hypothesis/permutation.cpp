#include <algorithm>
#include <map>

#include "builders/builders.hpp"
#include "builders/hypothesis/annotations.hpp"
#include "builders/hypothesis/blocks.hpp"
#include "builders/hypothesis/clusters.hpp"
#include "builders/hypothesis/linear_model.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/own_statistic.hpp"
#include "builders/hypothesis/permutation_data.hpp"
#include "builders/hypothesis/sets.hpp"
#include "builders/hypothesis/strata.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "inference/own/formula_permutations.hpp"
#include "inference/permutation/arrangements.hpp"
#include "inference/permutation/permutation_tests.hpp"

namespace simbatch {
namespace {

using permutation::Contrast;
using permutation::Statistic;
using permutation::StatisticInfo;
using Lists = std::vector<std::vector<double>>;

Words statistic_names() {
  Words names;
  for (const StatisticInfo& statistic : permutation::statistics()) names.emplace_back(statistic.name);
  return names;
}

/// A formula takes whatever design the job has. The built-in statistic here is the one whose effects it reports.
StatisticInfo info_for_formula(const Setting& root, std::string_view name) {
  const Setting* table = root.find("data") != nullptr ? root.find("design") : nullptr;
  const Setting& design = table != nullptr && table->is_table() ? *table : root;
  if (design.find("trait") != nullptr) return {Statistic::pearson, name, Contrast::trait, false, false, true};
  const bool paired = design.find("pair") != nullptr || root.flag_or("paired", false);
  return {Statistic::mean_difference, name, paired ? Contrast::pairs : Contrast::groups, false, false, true};
}

double read_against(const Context& context) {
  const Setting* given = context.root.find("against");
  if (given == nullptr) return 0;
  const double value = context.number(*given);
  if (!std::isfinite(value)) given->reject("this must be a finite number");
  return value;
}

/// A test of one sample may be against any constant.
void set_against(const Context& context, permutation::Design& design, bool is_formula, TestPlan& plan) {
  const Setting& root = context.root;
  const bool is_inline = design.paired() && root.find("x") != nullptr && root.find("y") == nullptr;
  const bool is_matrix = design.size() > 0 && design.slots().front().get().partner == permutation::zero_partner;
  if (is_formula || !(is_inline || is_matrix))
    return root.forbid("against", "goes with a built-in test of one sample, such as one_sample_t");
  design.hold_against(read_against(context));
  if (root.find("against") != nullptr) plan.rules["against"] = fmt::format("{}", design.against());
  const Setting* transform = is_matrix ? root.at("data").find("transform") : nullptr;
  if (transform == nullptr) return;
  std::string text = transform->text();
  std::erase(text, ' ');
  if (text.starts_with("x-") || text.starts_with("x+")) {
    plan.notes.emplace_back(
        "Subtracting a number in 'transform' rounds the values, which can part ties and change p. To test against that "
        "number, give it as 'against' instead.");
  }
}

/// The lists of values, and in `levels` their names.
Lists read_lists(const Context& context, const StatisticInfo& statistic, bool paired, Words& levels) {
  const Setting& root = context.root;
  Lists lists;
  if (statistic.name == permutation::one_sample_t) {
    for (const char* key : {"y", "groups"})
      root.forbid(key, "does not go with one_sample_t, which holds 'x' against zero");
  }
  if (const Setting* groups = root.find("groups")) {
    for (const char* key : {"y", "trait"}) root.forbid(key, "goes with 'x', not with 'groups'");
    for (const Setting& group : groups->is_table() ? groups->entries() : groups->items()) {
      lists.push_back(values_with_gaps(context, group));
      levels.push_back(group.key.empty() ? fmt::format("group {}", lists.size()) : group.key);
    }
    if (lists.size() < 2) groups->reject("give at least two groups");
    if (lists.size() > 2 && statistic.contrast != Contrast::groups) {
      if (statistic.is_formula) groups->reject("pairs take two groups");
      groups->reject(fmt::format("{} takes two groups; for more, use f or kruskal_wallis", statistic.name));
    }
    return lists;
  }
  lists.push_back(values_with_gaps(context, root.at("x")));
  if (statistic.contrast != Contrast::trait) root.forbid("trait", "goes with pearson, spearman or a formula");
  if (root.find("trait") != nullptr) root.forbid("y", "does not go with 'trait', which takes its place");
  // Without y, the values of x are held against a constant.
  lists.push_back(paired && root.find("y") == nullptr
                      ? std::vector<double>(lists[0].size(), read_against(context))
                      : values_with_gaps(context, root.at(root.find("trait") != nullptr ? "trait" : "y")));
  levels = {"x", "y"};
  return lists;
}

void read_blocks(const Setting& labels, std::vector<permutation::Slot>& slots) {
  if (labels.items().size() != slots.size()) {
    labels.reject(fmt::format("there are {} for {}", counted(labels.items().size(), "block label"),
                              counted(slots.size(), "sample")));
  }
  std::map<std::string, std::uint32_t> numbers;
  for (std::size_t i = 0; i < slots.size(); ++i)
    slots[i].block = numbers.try_emplace(labels.items()[i].label(), numbers.size()).first->second;
}

own::Roles roles_in(const Setting& root, const PermutationData& data, const StatisticInfo& statistic) {
  if (statistic.contrast == Contrast::trait) return own::Roles::trait;
  if (!data.paired) return data.levels.size() > 2 ? own::Roles::groups : own::Roles::two_groups;
  return root.find("x") != nullptr && root.find("y") == nullptr ? own::Roles::differences : own::Roles::pairs;
}

/// With two lists of one length, a formula that matches their values is more likely meant for pairs or a trait.
void refuse_unstated_design(const Setting& root, const own::PermutationTests& tests, bool has_two_equal_lists) {
  if (!(tests.reads_order() || tests.matches_values()) || !has_two_equal_lists || root.find("paired") != nullptr)
    return;
  root.at("statistic")
      .reject(
          "this formula matches x with y or depends on their order, so the job must say how x and y are related. For "
          "pairs, "
          "set "
          "paired = true. To test an association, as with cor(x, y), give the second list as 'trait'. For two "
          "independent "
          "groups, set paired = false");
}

void check_built_in(const Setting& chosen, const StatisticInfo& statistic, const permutation::Design& design) {
  if (permutation::Scoring(design).form != permutation::Scoring::Form::impossible) return;
  chosen.reject(design.has_covariates() ? "the covariates explain the contrast entirely, or leave no degree of freedom"
                : statistic.contrast == Contrast::trait     ? "the trait does not vary"
                : statistic.statistic == Statistic::welch_t ? "welch_t needs at least two samples in each group"
                                                            : "there are too few samples for this statistic");
}

/// Welch's t is the v of two variance groups, and shares its fault.
void note_unequal_groups(const permutation::Design& design, TestPlan& plan) {
  if (design.statistic() != Statistic::welch_t || !plan.many) return;
  if (design.runs().back().count < 2 * design.runs().front().count) return;
  plan.notes.emplace_back(
      "One group is at least twice the size of the other. If the smaller has the larger variance, permuting across the "
      "groups makes the p-values too small, above all those for many features together. For single features, "
      "linear_model with 'variance_groups' and flip_signs = true allows for that.");
}

/// Reads the alternative, and records what is compared.
Alternative read_contrast(const Context& context, const StatisticInfo& statistic, const Words& levels, TestPlan& plan) {
  if (statistic.contrast == Contrast::trait) return read_alternative(context, plan);
  if (statistic.contrast != Contrast::groups || (statistic.is_formula && levels.size() == 2)) {
    plan.rules["contrast"] = levels[0] + " against " + (levels.size() > 1 ? levels[1] : "zero");
    plan.title += " of " + printable(plan.rules["contrast"]);
    return read_alternative(context, plan);
  }
  plan.rules["contrast"] = list_words(levels, "and", 1000);
  if (context.root.find("data") != nullptr) plan.notes.push_back(fmt::format("The groups are {}.", list_words(levels)));
  if (statistic.is_formula) return read_alternative(context, plan);
  forbid_alternative(context, "this statistic has no direction", plan);
  return Alternative::two_sided;
}

}  // namespace

PermutationData inline_permutation_data(const Context& context, const StatisticInfo& statistic) {
  const Setting& root = context.root;
  root.forbid("design", "goes with [data]");
  PermutationData data;
  data.paired = root.flag_or("paired", statistic.contrast == Contrast::pairs);
  if (statistic.is_formula && statistic.contrast == Contrast::trait)
    root.forbid("paired", "does not go with a 'trait'");
  if (data.paired != (statistic.contrast == Contrast::pairs) && statistic.statistic != Statistic::mean_difference) {
    root.at("paired").reject(
        "the statistics for pairs are paired_t, signed_rank and mean_difference, and the first two need pairs");
  }
  const Lists lists = read_lists(context, statistic, data.paired, data.levels);
  const bool matched = data.paired || statistic.contrast == Contrast::trait;
  if (matched && lists[0].size() != lists[1].size()) {
    root.at(root.find("groups") != nullptr  ? "groups"
            : root.find("trait") != nullptr ? "trait"
                                            : "y")
        .reject(fmt::format("the two lists must match value for value, but have {} and {}", lists[0].size(),
                            lists[1].size()));
  }
  std::vector<double> values;
  for (std::uint32_t group = 0; group < lists.size(); ++group) {
    for (std::size_t i = 0; i < lists[group].size(); ++i) {
      const auto column = static_cast<std::uint32_t>(values.size());
      values.push_back(lists[group][i]);
      if (!matched || group == 0) {
        data.slots.push_back({.column = column, .group = group});
      } else if (data.paired) {
        data.slots[i].partner = column;
      } else if (std::isnan(values.back())) {
        values[i] = NAN;
      } else {
        data.slots[i].trait = values.back();
      }
    }
  }
  if (data.paired) root.forbid("blocks", "does not go with pairs, which are blocks already");
  if (const Setting* blocks = root.find("blocks")) read_blocks(*blocks, data.slots);
  data.features = Matrix::of_one_row(values, single_name(context, std::string(statistic.name)));
  return data;
}

std::unique_ptr<Study> build_permutation(const Context& context) {
  if (has_ranked_list(context.root)) return build_ranked_sets(context);
  const Setting& chosen = context.root.at("statistic");
  const std::shared_ptr<const own::Statistic> formula = read_own_statistic(context, statistic_names());
  const std::string name = name_of_statistic(chosen);
  const StatisticInfo statistic =
      formula ? info_for_formula(context.root, name) : permutation::statistics()[chosen.choice(statistic_names())];
  if (!formula && statistic.name == permutation::linear_model) return build_linear_model(context, statistic);
  const Setting& source = exactly_one_of(context.root, {"x", "groups", "data"});
  const bool has_clusters = context.root.find("clusters") != nullptr;
  const bool has_sets = context.root.find("sets") != nullptr;
  if (has_sets) check_sets(context, statistic);
  if (has_clusters) check_clusters(context, statistic);
  PermutationData data = source.key == "data"
                             ? context.data.ranks.once([&] { return permutation_data_from_files(context, statistic); })
                             : inline_permutation_data(context, statistic);
  if (data.slots.size() > permutation::most_samples)
    source.reject_key("a design may have at most " + counted(permutation::most_samples, "sample"));

  TestPlan plan = read_plan(context, chosen.text(), data.many);
  plan.title = name;
  plan.notes = std::move(data.notes);
  carry_annotations(std::move(data.features.annotations), data.features.row_names, plan);
  plan.geometry = data.features.geometry;
  permutation::Options options{Alternative::two_sided, context.seed, listing_limit(context), !plan.stop};
  options.levels = data.levels;
  options.confidence = context.confidence;
  options.shares_names = plan.splitting.has_value();
  options.alternative = read_contrast(context, statistic, data.levels, plan);

  const own::Roles roles = roles_in(context.root, data, statistic);
  permutation::Design design(formula && roles == own::Roles::groups ? Statistic::f : statistic.statistic, data.paired,
                             std::move(data.slots), data.adjustment);
  set_against(context, design, statistic.is_formula, plan);
  if (design.has_covariates()) {
    plan.rules["covariates"] = data.adjustment == permutation::Adjustment::smith
                                   ? "Smith: what the covariates leave of the regressors is permuted"
                               : data.paired
                                   ? "Freedman-Lane: the residuals of the centred covariates have their signs flipped"
                                   : "Freedman-Lane: the residuals of the covariates' model are permuted";
  }
  if (!formula || roles == own::Roles::trait) check_built_in(chosen, statistic, design);
  record_blocks(source, data.block_rule, design, plan);
  note_few_arrangements(design, options.listing_limit, plan, design.paired() ? "the signs" : "the groups or the trait");
  note_strata(design, !has_sets, plan);
  note_unequal_groups(design, plan);
  if (formula) {
    const bool upper_tail_is_usual = roles == own::Roles::groups && context.root.find("alternative") == nullptr;
    const bool has_two_equal_lists = source.key != "data" && roles == own::Roles::two_groups &&
                                     design.runs().front().count == design.runs().back().count;
    auto tests = std::make_unique<own::PermutationTests>(std::move(data.features), std::move(design), roles, formula,
                                                         options, upper_tail_is_usual, context.data.ranks);
    refuse_unstated_design(context.root, *tests, has_two_equal_lists);
    return finish_test_study(context, std::move(tests), std::move(plan));
  }
  auto battery = has_clusters ? cluster_tests(context, std::move(data.features), std::move(design), options, plan)
                 : has_sets   ? set_tests(context, std::move(data.features), std::move(design), options, plan)
                              : std::make_unique<permutation::PermutationTests>(
                                  std::move(data.features), std::move(design), options, context.data.ranks);
  return finish_test_study(context, std::move(battery), std::move(plan));
}

}  // namespace simbatch
