#include "builders/hypothesis/linear_model.hpp"

#include <algorithm>

#include "builders/hypothesis/annotations.hpp"
#include "builders/hypothesis/blocks.hpp"
#include "builders/hypothesis/clusters.hpp"
#include "builders/hypothesis/model_formula.hpp"
#include "builders/hypothesis/strata.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "inference/linear/contrast_clusters.hpp"

namespace simbatch {
namespace {

const Setting& entry_named(const Setting& contrasts, const std::string& name) {
  return *std::ranges::find_if(contrast_entries(contrasts), [&](const Setting& entry) {
    return (contrasts.is_table() ? entry.key : entry.text()) == name;
  });
}

/// Returns the design effect of its interval, or 1 if it has none.
double check_contrast(const Setting& entry, const linear::Hypothesis& hypothesis, const linear::Contrast& contrast,
                      const linear::Model& model, TestPlan& plan) {
  if (contrast.rank() == 0) {
    entry.reject(
        "this contrast cannot be estimated from these samples. A combination of levels that it averages over is empty, "
        "or other terms of the model explain it, as 'subject' does whatever differs only between subjects");
  }
  if (model.design.paired()) return 1;
  if (std::ranges::any_of(hypothesis.rows, [](const linear::Vector& row) { return row.front() != 0; })) {
    entry.reject(
        "this contrast depends on the mean of all values, which no permutation changes. Make its weights add up to 0, "
        "or set flip_signs = true under [design]");
  }
  const double share = linear::share_between(model.design.blocks(), contrast.regressors);
  if (share > 1 - 1e-9) {
    entry.reject(
        R"(no arrangement that the blocks allow changes this contrast. What differs between blocks needs permute = )"
        R"("whole", what differs inside them "within", and "both" serves the two together)");
  }
  const StrataCheck check = check_strata(model.design, model.basis, contrast.regressors);
  if (model.design.nesting() != nullptr && check.is_doubtful()) {
    plan.notes.push_back(
        strata_fault("The contrast " + quote(hypothesis.name)) +
        ". Add to the model what keeps them apart: the outer blocks, the position or the blocks' size.");
  } else if (check.is_doubtful()) {
    const std::string cure =
        R"(. Set permute = "both" to move the blocks too; or, to test only within the blocks, add them to the model)";
    if (check.is_invalid()) entry.reject(strata_fault("this contrast") + cure);
    plan.notes.push_back(strata_fault("The contrast " + quote(hypothesis.name)) + cure + ".");
  } else if (share > 0.5 + 1e-9) {
    plan.notes.push_back(fmt::format(
        "{:.0f}% of the contrast {} lies between samples that never trade places, so its test has little power and "
        "weakens the others. Check 'permute', or add the blocks to the model.",
        100 * share, quote(hypothesis.name)));
  }
  return contrast.rank() == 1 ? check.design_effect : 1;
}

/// With whole blocks, one residual variance serves contrasts whose errors differ greatly in size.
void note_unlike_strata(const linear::Model& model, TestPlan& plan) {
  if (!model.design.moves_blocks()) return;
  std::vector<std::vector<std::uint32_t>> blocks(model.design.size());
  for (std::uint32_t i = 0; i < blocks.size(); ++i) blocks[model.design.slots()[i].get().block].push_back(i);
  std::vector<double> shares;
  for (const linear::Contrast& contrast : model.contrasts)
    shares.push_back(linear::share_between(blocks, contrast.regressors));
  if (std::ranges::max(shares) - std::ranges::min(shares) < 0.8) return;
  plan.notes.emplace_back(
      "Some contrasts lie within the blocks and others between them. If the samples of a block are correlated, those "
      "between have the larger statistics by chance, and p_fwer and p_cluster leave those within little power. p_holm "
      "does not suffer from this; or test those within in a job of their own, with the blocks in the model.");
}

void check_variances(const Setting& design, const linear::Model& model, const Words& labels, TestPlan& plan) {
  if (model.degrees < 1) design.at("model").reject("this model leaves no degree of freedom for the residuals");
  if (!model.has_groups()) return;
  const Setting& given = design.at("variance_groups");
  for (std::size_t g = 0; g < model.groups.size(); ++g) {
    if (model.groups[g].degrees > 1e-6) continue;
    given.reject(fmt::format("the model fits the samples of {} exactly, so their variance cannot be estimated",
                             quote(labels[model.design.runs()[g].group])));
  }
  plan.rules["variance_groups"] =
      fmt::format("{} of {}", counted(model.groups.size(), "group"), list_words(given.labels()));
  const auto mixes = [&](const std::vector<std::uint32_t>& block) {
    const auto group = [&](std::uint32_t slot) { return model.design.slots()[slot].get().group; };
    return std::ranges::any_of(block, [&](std::uint32_t slot) { return group(slot) != group(block.front()); });
  };
  if (model.design.paired() || std::ranges::none_of(model.design.blocks(), mixes)) return;
  plan.notes.emplace_back(
      "Samples are permuted across the variance groups, so the p-values can be too small if the variances do differ. "
      "Where a small group had the larger variance, p_fwer was below 0.05 in 16% of studies without an effect. Set "
      "flip_signs = true under [design], which leaves each sample in its group and assumes symmetric errors instead.");
}

void record_model(const Setting& root, const linear::Model& model, const std::vector<linear::Hypothesis>& hypotheses,
                  TestPlan& plan) {
  Words contrasts;
  bool ranks_differ = false;
  for (std::size_t i = 0; i < hypotheses.size(); ++i) {
    const std::size_t rank = model.contrasts[i].rank();
    const Setting& entry = entry_named(root.at("design").at("contrasts"), hypotheses[i].name);
    const std::string statistic = rank == 1 ? (model.has_groups() ? "v" : "t")
                                            : fmt::format("{} of rank {}", model.has_groups() ? "G" : "F", rank);
    const bool is_own_name = entry.is_text() && entry.text() == hypotheses[i].name;
    contrasts.push_back(fmt::format("{}{} by {}", hypotheses[i].name,
                                    is_own_name ? "" : " = " + (entry.is_text() ? entry.text() : entry.canonical()),
                                    statistic));
    ranks_differ |= rank != model.contrasts.front().rank();
  }
  plan.title = "a linear model with " + counted(hypotheses.size(), "contrast");
  plan.rules["model"] = root.at("design").at("model").text();
  plan.rules["contrasts"] = fmt::format("{}", fmt::join(contrasts, "; "));
  plan.rules["residual_degrees"] = fmt::format("{}", model.degrees);
  plan.rules["nuisance"] = fmt::format("Freedman-Lane: the residuals of the model without each contrast {}",
                                       model.design.paired() ? "have their signs flipped" : "are permuted");
  if (ranks_differ) plan.rules["common_scale"] = "the z with the same two-sided classical p-value as t or F";
}

Alternative read_sides(const Context& context, const linear::Model& model, TestPlan& plan) {
  const auto signed_ones = std::ranges::count(model.contrasts, 1, &linear::Contrast::rank);
  if (signed_ones == std::ssize(model.contrasts)) return read_alternative(context, plan);
  forbid_alternative(context, "a contrast of several rows has no direction", plan);
  return signed_ones > 0 ? read_alternative(context, plan) : Alternative::two_sided;
}

/// The results have each feature once for each contrast.
void annotate_each_contrast(Matrix& features, std::size_t contrasts, TestPlan& plan) {
  for (Annotation& annotation : features.annotations) {
    if (trim(annotation.heading) == "contrast") annotation.heading = "data_contrast";
  }
  carry_annotations(std::move(features.annotations), features.row_names, plan);
  std::vector<std::size_t> rows(plan.annotations.rows() * contrasts);
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = i % plan.annotations.rows();
  for (ResultColumn& column : plan.annotations.columns) column = column.picked(rows);
}

PermutationData read_model_data(const Context& context, const permutation::StatisticInfo& statistic) {
  PermutationData data = permutation_data_from_files(context, statistic);
  if (data.features.rows() * data.hypotheses.size() > Matrix::most_rows_or_columns)
    context.root.at("design")
        .at("contrasts")
        .reject_key("features times contrasts may be at most " + with_commas(Matrix::most_rows_or_columns));
  if (data.slots.size() > permutation::most_samples)
    context.root.at("data").reject_key("a design may have at most " + counted(permutation::most_samples, "sample"));
  return data;
}

}  // namespace

std::unique_ptr<Study> build_linear_model(const Context& context, const permutation::StatisticInfo& statistic) {
  const Setting& root = context.root;
  for (const char* key : {"x", "groups", "against", "sets"})
    root.forbid(key,
                "does not go with linear_model, which tests the contrasts of a [design] for each feature of [data]");
  std::ignore = root.at("design").at("model");
  const Setting& contrasts = root.at("design").at("contrasts");
  const bool has_clusters = root.find("clusters") != nullptr;
  if (has_clusters) check_clusters(context, statistic);
  Ranks& ranks = context.data.ranks;
  PermutationData data = ranks.once([&] { return read_model_data(context, statistic); });

  TestPlan plan = read_plan(context, std::string(statistic.name), data.many || data.hypotheses.size() > 1);
  plan.notes = std::move(data.notes);
  plan.geometry = data.features.geometry;
  annotate_each_contrast(data.features, data.hypotheses.size(), plan);
  linear::Model model({statistic.statistic, data.paired, std::move(data.slots)}, data.hypotheses);
  check_variances(root.at("design"), model, data.levels, plan);
  double design_effect = 1;
  for (std::size_t i = 0; i < data.hypotheses.size(); ++i) {
    const Setting& entry = entry_named(contrasts, data.hypotheses[i].name);
    design_effect = std::max(design_effect, check_contrast(entry, data.hypotheses[i], model.contrasts[i], model, plan));
  }
  note_narrow_intervals(model.design, design_effect, plan);
  record_blocks(root.at("design"), data.block_rule, model.design, plan);
  note_unlike_strata(model, plan);
  for (std::size_t i = 0; i < (data.paired ? 1 : data.hypotheses.size()); ++i) {
    note_few_arrangements(model.design, listing_limit(context), plan,
                          data.paired ? "the signs" : quote(data.hypotheses[i].name), model.contrasts[i].regressors);
  }
  record_model(root, model, data.hypotheses, plan);

  permutation::Options options{read_sides(context, model, plan), context.seed, listing_limit(context), !plan.stop};
  options.confidence = context.confidence;
  options.shares_names = plan.splitting.has_value();
  if (!has_clusters) {
    auto tests = std::make_unique<linear::ContrastTests>(std::move(data.features), std::move(model),
                                                         std::move(data.hypotheses), options, ranks);
    return finish_test_study(context, std::move(tests), std::move(plan));
  }
  const bool two_sided = options.alternative == Alternative::two_sided;
  const clusters::Rule rule = settle_cluster_rule(
      context, [&](double height) { return linear::height_tail(model, height, two_sided); }, plan);
  clusters::Layout layout = ranks.once([&] { return read_layout(context, data.features, plan); });
  auto tests = std::make_unique<linear::ContrastClusters>(
      std::move(data.features), std::move(model), std::move(data.hypotheses), options, ranks, std::move(layout), rule);
  return finish_test_study(context, std::move(tests), std::move(plan));
}

}  // namespace simbatch
