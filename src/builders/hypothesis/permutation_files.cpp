#include <algorithm>
#include <map>
#include <numeric>

#include "builders/hypothesis/model_formula.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/permutation_data.hpp"
#include "builders/hypothesis/sample_matching.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "input/cells.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

/// The samples are the lines of one table, which holds the values and the design side by side.
PermutationData from_one_table(const Context& context, const Setting& source, const Setting& design,
                               const permutation::StatisticInfo& statistic) {
  source.allow(keys::feature_columns.names());
  for (const char* key : {"id", "decimal", "encoding", "sheet"})
    design.forbid(key, "goes with a design file of its own");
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

/// A column of the design names an image for each sample.
PermutationData from_images(const Context& context, const Setting& source, const Setting& design,
                            const permutation::StatisticInfo& statistic) {
  source.allow(keys::feature_images.names());
  design.forbid("id", "is not needed, since each line of the design names its image");
  Words headings = design_headings(design);
  headings.push_back(source.at("images").label());
  const Table table = load_table(context.job, design, headings, context.data);
  const std::size_t column = table.column(source.at("images"));
  const std::filesystem::path folder = context.job.resolve(design.at("file")).parent_path();
  // The images are taken in the order of their paths, so that the order of the design's lines has no say in the draws.
  std::map<std::filesystem::path, std::size_t> rows;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (is_missing_label(table.cell(row, column))) continue;
    const auto [entry, is_new] = rows.emplace(std::filesystem::path(table.cell(row, column)).lexically_normal(), row);
    if (!is_new) table.reject(row, column, fmt::format("is on line {} too", table.line(entry->second)));
  }
  if (rows.empty()) source.at("images").reject("this column of the design names no image");
  std::vector<std::filesystem::path> images;
  std::vector<std::uint32_t> columns(table.rows(), absent_sample);
  for (const auto& [path, row] : rows) {
    columns[row] = static_cast<std::uint32_t>(images.size());
    images.push_back(folder / path);
  }
  PermutationData data{load_images(context.job, source, std::move(images), context.data)};
  data.many = true;
  read_design(design, table, columns, statistic, data);
  std::ranges::sort(data.slots, {}, &permutation::Slot::column);
  return data;
}

PermutationData from_matrix(const Context& context, const Setting& source, const Setting& design,
                            const permutation::StatisticInfo& statistic) {
  // The keys of the other layouts are not given here, but a misspelt key may be meant for one of them.
  source.allow(design.find("file") == nullptr ? keys::feature_matrix.names()
                                              : keys::feature_matrix.names_without({"column", "columns"}));
  const Table table = design_table(context, source, design, design_headings(design));
  // A misspelt heading shows at once, and not after a large matrix has been read.
  for (const char* key : {"group", "trait", "pair", "block", "position", "covariates", "variance_groups"}) {
    const Setting* given = design.find(key);
    for (const std::string& heading : given == nullptr ? Words() : given->labels())
      std::ignore = table.column(heading, *given);
  }
  if (const Setting* model = design.find("model")) {
    const ModelFormula formula(*model);
    for (const std::string& heading : formula.names()) std::ignore = table.column(heading, *model);
  }
  const SampleMatcher samples(table, design, role_headings(design));
  LoadedMatrix loaded = load_matrix(context.job, source, samples.possible_ids(), context.data, true);
  PermutationData data{std::move(loaded.matrix)};
  data.many = true;
  read_design(design, table, samples.match(source, loaded.axes, data), statistic, data);
  // The order of the design file's lines then has no say in the draws.
  std::ranges::sort(data.slots, {}, &permutation::Slot::column);
  return data;
}

/// One sample against zero needs no design: it is all columns of the matrix.
PermutationData without_design(const Context& context, const Setting& source, const Setting& /*design*/,
                               const permutation::StatisticInfo& /*statistic*/) {
  source.allow(keys::feature_matrix.names_without({"images"}));
  LoadedMatrix loaded = load_matrix(context.job, source, {}, context.data, true);
  if (loaded.axes.samples_are_columns)
    source.forbid("samples", "is not needed: this format says which are the samples");
  const Setting* samples = source.find("samples");
  if (samples != nullptr && samples->choice({"columns", "rows"}) == 1) loaded.matrix.transpose();
  PermutationData data{.features = std::move(loaded.matrix), .paired = true, .many = true, .levels = {"the values"}};
  for (std::uint32_t column = 0; column < data.features.columns(); ++column)
    data.slots.push_back({column, permutation::zero_partner});
  if (samples == nullptr && !loaded.axes.samples_are_columns) {
    data.notes.push_back(
        fmt::format(R"(The samples are the columns {}. If they should be the rows, add samples = "rows" under [data].)",
                    list_words(data.features.column_names, "and", 3)));
  }
  return data;
}

}  // namespace

Words role_headings(const Setting& design) {
  Words headings;
  for (const char* key :
       {"group", "trait", "pair", "block", "position", "covariates", "variance_groups", "stratum", "cluster"}) {
    if (const Setting* given = design.find(key)) std::ranges::copy(given->labels(), std::back_inserter(headings));
  }
  if (const Setting* model = design.find("model"))
    std::ranges::copy(ModelFormula(*model).names(), std::back_inserter(headings));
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

Table design_table(const Context& context, const Setting& source, const Setting& design, const Words& headings) {
  if (design.find("file") != nullptr) return load_table(context.job, design, headings, context.data);
  for (const char* key : {"id", "encoding", "sheet"}) design.forbid(key, "goes with a design file of its own");
  std::optional<Table> table = load_inner_design(context.job, source, design, headings, context.data);
  if (!table) {
    design.reject_key(
        "[design] needs a 'file'; or, if the data file holds the design too, name the values with 'columns' under "
        "[data]");
  }
  return std::move(*table);
}

PermutationData permutation_data_from_files(const Context& context, const permutation::StatisticInfo& statistic) {
  for (const char* key : {"y", "trait", "blocks", "paired"})
    context.root.forbid(key, "is for inline values; with [data], use [design]");
  const Setting& source = context.root.at("data");
  const bool may_be_one_sample =
      statistic.name == permutation::one_sample_t || statistic.statistic == permutation::Statistic::signed_rank;
  const bool lacks_design = may_be_one_sample && context.root.find("design") == nullptr;
  const bool needs_design = !(statistic.is_resampled || may_be_one_sample) || source.find("images") != nullptr;
  const Setting empty{"design", "design", source.key_place, source.place};
  const Setting& design = needs_design || context.root.find("design") != nullptr ? context.root.at("design") : empty;
  design.allow(statistic.is_resampled ? keys::bootstrap_design.names() : keys::permutation_design.names());
  const bool is_one_table =
      design.find("file") == nullptr && (source.find("column") != nullptr || source.find("columns") != nullptr);
  const auto read_layout = source.find("images") != nullptr ? from_images
                           : is_one_table                   ? from_one_table
                           : lacks_design                   ? without_design
                                                            : from_matrix;
  PermutationData data = read_layout(context, source, design, statistic);
  apply_transform(context, source, data.features, true);
  return data;
}

}  // namespace simbatch
