#include "builders/bootstrap/bootstrap_data.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "builders/hypothesis/annotations.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/permutation_data.hpp"
#include "inference/bootstrap/interval_table.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

using Resampled = bootstrap::Design;

void read_member_labels(const Setting& labels, std::uint32_t Resampled::Member::*field, Resampled& design) {
  if (labels.items().size() != design.members.size()) {
    labels.reject(fmt::format("there are {} for {}{}", counted(labels.items().size(), "label"),
                              counted(design.members.size(), design.is_matched() ? "pair" : "value"),
                              design.second == Resampled::Second::group ? "; those of y follow those of x" : ""));
  }
  std::map<std::string, std::uint32_t> numbers;
  for (std::size_t i = 0; i < design.members.size(); ++i)
    design.members[i].*field = numbers.try_emplace(labels.items()[i].label(), numbers.size()).first->second;
}

void read_listed_values(const Context& context, const std::string& name, bootstrap::Plan& plan) {
  const Setting& root = context.root;
  root.forbid("design", "goes with [data]");
  Resampled& design = plan.design;
  std::vector<double> values = values_with_gaps(context, root.at("x"));
  const auto size = static_cast<std::uint32_t>(values.size());
  for (std::uint32_t i = 0; i < size; ++i) design.members.push_back({.column = i, .partner = size + i});
  const bool is_paired = root.flag_or("paired", false);
  if (is_paired || root.find("y") != nullptr) {
    std::ranges::copy(values_with_gaps(context, root.at("y")), std::back_inserter(values));
    design.second = is_paired ? Resampled::Second::partner : Resampled::Second::group;
  }
  if (is_paired && values.size() != 2 * std::size_t{size})
    root.at("y").reject(
        fmt::format("the two lists must match value for value, but have {} and {}", size, values.size() - size));
  for (std::uint32_t i = size; i < values.size() && !is_paired; ++i)
    design.members.push_back({.column = i, .group = 1});
  if (root.find("strata") != nullptr || root.find("blocks") != nullptr)
    read_member_labels(exactly_one_of(root, {"strata", "blocks"}), &Resampled::Member::stratum, design);
  if (const Setting* clusters = root.find("clusters"))
    read_member_labels(*clusters, &Resampled::Member::cluster, design);
  design.has_clusters = root.find("clusters") != nullptr;
  if (const auto gaps = std::ranges::count_if(values, [](double value) { return std::isnan(value); }); gaps > 0)
    plan.notes.push_back(
        fmt::format("Left out: {}{}.", counted(gaps, "missing value"), is_paired ? ", with any partner" : ""));
  plan.features = Matrix::of_one_row(values, name);
}

/// Without a design, nothing but `samples` can tell which way the matrix lies.
PermutationData matrix_without_design(const Context& context, const Setting& source) {
  source.allow(keys::feature_matrix.names_without({"images"}));
  LoadedMatrix loaded = load_matrix(context.job, source, {}, context.data, true);
  PermutationData data{std::move(loaded.matrix)};
  data.many = true;
  if (loaded.axes.samples_are_columns) {
    source.forbid("samples", "is not needed: this format says which are the samples");
  } else if (source.find("samples") == nullptr) {
    source.at("file").reject(
        R"(say which are the samples: name the values with column = "...", or add samples = "columns" or samples = "rows")");
  } else if (source.at("samples").choice({"columns", "rows"}) == 1) {
    data.features.transpose();
  }
  for (std::uint32_t column = 0; column < data.features.columns(); ++column) data.slots.push_back({.column = column});
  apply_transform(context, source, data.features, true);
  return data;
}

PermutationData resampled_files(const Context& context) {
  const Setting& source = context.root.at("data");
  const bool is_table = source.find("column") != nullptr || source.find("columns") != nullptr;
  if (context.root.find("design") == nullptr && !is_table && source.find("images") == nullptr)
    return matrix_without_design(context, source);
  return permutation_data_from_files(context, {.name = "the bootstrap", .is_resampled = true});
}

void carry_bootstrap_annotations(Matrix& features, bootstrap::Plan& plan) {
  for (Annotation& annotation : features.annotations) {
    if (std::ranges::count(bootstrap::column_names(), annotation.heading) > 0) annotation.heading.insert(0, "data_");
  }
  TestPlan carrier;
  carry_annotations(std::move(features.annotations), features.row_names, carrier);
  plan.annotations = std::move(carrier.annotations);
  plan.rules.merge(carrier.rules);
}

bool read_filed_values(const Context& context, bootstrap::Plan& plan) {
  for (const char* key : {"y", "paired", "strata", "blocks", "clusters"})
    context.root.forbid(key, "is for inline values; with [data], use [design]");
  PermutationData data = context.data.ranks.once([&] { return resampled_files(context); });
  carry_bootstrap_annotations(data.features, plan);
  plan.features = context.data.ranks.once([&] { return std::move(data.features); });
  plan.notes = std::move(data.notes);
  const Setting* table = context.root.find("design");
  const auto has = [&](const char* key) { return table != nullptr && table->find(key) != nullptr; };
  Resampled& design = plan.design;
  design.second = data.paired    ? Resampled::Second::partner
                  : has("trait") ? Resampled::Second::trait
                  : has("group") ? Resampled::Second::group
                                 : Resampled::Second::none;
  design.has_clusters = has("cluster");
  for (const permutation::Slot& slot : data.slots)
    design.members.push_back({slot.column, slot.partner, slot.trait, slot.group, slot.block, slot.cluster});
  if (has("group")) {
    plan.rules["contrast"] = data.levels[0] + " against " + data.levels[1];
    plan.notes.push_back(
        fmt::format("x is the group {}, and y the group {}.", quote(data.levels[0]), quote(data.levels[1])));
  }
  return data.many;
}

void check_clusters_lie_within_strata(const Setting& root, const Resampled& design) {
  std::map<std::uint32_t, std::uint32_t> strata;
  for (const Resampled::Member& member : design.members) {
    if (strata.try_emplace(member.cluster, member.stratum).first->second == member.stratum) continue;
    (root.find("clusters") != nullptr ? root.at("clusters") : root.at("design").at("cluster"))
        .reject("a cluster lies in more than one stratum; if those are different clusters, give them different labels");
  }
}

}  // namespace

bool read_bootstrap_data(const Context& context, const std::string& name, bootstrap::Plan& plan) {
  bool many = false;
  if (exactly_one_of(context.root, {"x", "data"}).key == "x") {
    read_listed_values(context, name, plan);
  } else {
    many = read_filed_values(context, plan);
  }
  if (plan.design.has_clusters) check_clusters_lie_within_strata(context.root, plan.design);
  return many;
}

}  // namespace simbatch
