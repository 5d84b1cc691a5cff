#include <algorithm>
#include <numeric>

#include "studies/hypothesis/observations.hpp"
#include "studies/hypothesis/permutation_data.hpp"
#include "studies/hypothesis/plan.hpp"
#include "studies/hypothesis/sample_matching.hpp"

namespace simbatch {
namespace {

Words role_headings(const Setting& design) {
  Words headings;
  for (const char* key : {"group", "trait", "pair", "block", "covariates"}) {
    if (const Setting* given = design.find(key)) std::ranges::copy(given->labels(), std::back_inserter(headings));
  }
  return headings;
}

Words design_headings(const Setting& design) {
  Words headings = role_headings(design);
  if (const Setting* id = design.find("id")) headings.push_back(id->label());
  if (const Setting* where = design.find("where")) {
    for (const Setting& entry : where->entries()) headings.push_back(entry.key);
  }
  return headings;
}

/// The samples are the lines of one table, which holds the values and the design side by side.
PermutationData from_one_table(const Context& context, const Setting& source, const Setting& design,
                               const permutation::StatisticInfo& statistic) {
  source.allow(table_keys({"column", "columns", "transform"}));
  for (const char* key : {"id", "decimal", "encoding"}) design.forbid(key, "goes with a design file of its own");
  if (source.find("column") == nullptr && source.find("columns") == nullptr) {
    design.reject_key(
        "[design] needs a 'file'; or, if the data file holds the design too, name the values with 'column' under "
        "[data]");
  }
  const Setting& headings = exactly_one_of(source, {"column", "columns"});
  Words expected = design_headings(design);
  std::ranges::copy(headings.labels(), std::back_inserter(expected));
  const Table table = load_table(context.job, source, expected, context.data);
  PermutationData data{columns_as_rows(table, headings, true)};
  data.many = headings.is_list();
  if (!data.many) data.features.row_names = {single_name(context, data.features.row_names.front())};
  std::vector<std::uint32_t> columns(table.rows());
  std::iota(columns.begin(), columns.end(), 0);
  read_design(design, table, columns, statistic, data);
  return data;
}

PermutationData from_two_files(const Context& context, const Setting& source, const Setting& design,
                               const permutation::StatisticInfo& statistic) {
  source.allow(matrix_keys({"samples", "transform"}));
  const Table table = load_table(context.job, design, design_headings(design), context.data);
  // A misspelt heading shows at once, and not after a large matrix has been read.
  for (const char* key : {"group", "trait"}) {
    if (const Setting* heading = design.find(key)) std::ignore = table.column(*heading);
  }
  const SampleMatcher samples(table, design, role_headings(design));
  PermutationData data{load_matrix(context.job, source, samples.possible_ids(), context.data, true)};
  data.many = true;
  read_design(design, table, samples.match(source, data), statistic, data);
  // The order of the design file's lines then has no say in the draws.
  std::ranges::sort(data.slots, {}, &permutation::Slot::column);
  return data;
}

}  // namespace

PermutationData permutation_data_from_files(const Context& context, const permutation::StatisticInfo& statistic) {
  for (const char* key : {"y", "blocks", "paired"})
    context.root.forbid(key, "is for inline values; with [data], use [design]");
  const Setting& source = context.root.at("data");
  const Setting& design = context.root.at("design");
  design.allow(
      table_keys({"id", "group", "levels", "trait", "pair", "block", "covariates", "factors", "adjustment", "where"}));
  PermutationData data =
      (design.find("file") == nullptr ? from_one_table : from_two_files)(context, source, design, statistic);
  apply_transform(context, source, data.features, true);
  settle_infinities(statistic, data);
  return data;
}

}  // namespace simbatch
