#include <algorithm>
#include <numeric>
#include <unordered_map>

#include "studies/hypothesis/observations.hpp"
#include "studies/hypothesis/permutation_data.hpp"
#include "studies/hypothesis/plan.hpp"

namespace simbatch {
namespace {

using Positions = std::unordered_map<std::string_view, std::uint32_t>;

Words design_headings(const Setting& design) {
  Words headings;
  for (const char* key : {"id", "group", "trait", "pair", "block", "covariates"}) {
    if (const Setting* given = design.find(key)) std::ranges::copy(given->labels(), std::back_inserter(headings));
  }
  return headings;
}

std::vector<std::uint32_t> in_order(std::size_t count) {
  std::vector<std::uint32_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

Words sample_ids(const Table& table, const Setting& design) {
  const Setting* heading = design.find("id");
  const std::size_t column = heading == nullptr ? 0 : table.column(*heading);
  Words ids;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (table.cell(row, column).empty()) table.reject(row, column, "is empty, where the sample's id should be");
    ids.emplace_back(table.cell(row, column));
  }
  if (const auto twice = find_duplicate(ids)) {
    table.reject(
        twice->second, column,
        fmt::format("is a duplicate id: it is on line {} too{}", table.line(twice->first),
                    heading == nullptr ? ". If the ids are in another column, name it with id = \"...\"" : ""));
  }
  return ids;
}

std::size_t count_known(const Words& names, const Positions& ids) {
  return static_cast<std::size_t>(
      std::ranges::count_if(names, [&](const std::string& name) { return ids.contains(name); }));
}

/// Whether the samples are the matrix's rows. Names decide where there are any that the design knows, and otherwise
/// sizes.
bool samples_are_rows(const Matrix& matrix, const Setting& data, const Positions& ids, bool named_rows,
                      bool named_columns) {
  if (const Setting* samples = data.find("samples")) return samples->choice({"columns", "rows"}) == 1;
  const auto mismatches = [&](const Words& names, bool named) {
    if (!named) return SIZE_MAX - (names.size() == ids.size() ? 1 : 0);
    const std::size_t known = count_known(names, ids);
    return known == 0 ? SIZE_MAX : names.size() + ids.size() - 2 * known;
  };
  const std::size_t as_columns = mismatches(matrix.column_names, named_columns);
  const std::size_t as_rows = mismatches(matrix.row_names, named_rows);
  if (as_columns == as_rows && (as_rows == 0 || as_rows == SIZE_MAX - 1)) {
    data.at("file").reject(
        R"(both the rows and the columns match the design; add samples = "columns" or samples = "rows")");
  }
  return as_rows < as_columns;
}

std::vector<std::uint32_t> match_columns(const Matrix& matrix, const Words& ids, const Positions& rows,
                                         const std::string& data_name, const Table& design) {
  constexpr std::uint32_t unmatched = UINT32_MAX;
  std::vector<std::uint32_t> columns(ids.size(), unmatched);
  Words only_in_data;
  for (std::uint32_t column = 0; column < matrix.columns(); ++column) {
    if (const auto row = rows.find(matrix.column_names[column]); row != rows.end()) {
      columns[row->second] = column;
    } else {
      only_in_data.push_back(matrix.column_names[column]);
    }
  }
  Words only_in_design;
  for (std::size_t row = 0; row < ids.size(); ++row) {
    if (columns[row] == unmatched) only_in_design.push_back(ids[row]);
  }
  if (only_in_data.empty() && only_in_design.empty()) return columns;
  std::string message = fmt::format("the samples of {} and {} do not match", data_name, design.name());
  if (!only_in_data.empty()) message += "\n    only in the data: " + list_words(only_in_data);
  if (!only_in_design.empty()) message += "\n    only in the design: " + list_words(only_in_design);
  refuse(
      "{}\n    To leave a sample out, give it the group NA in the design, or list its column under [data] as ignore = "
      "[...]",
      message);
}

/// The samples are the lines of one table, which holds the values and the design side by side.
PermutationData from_one_table(const Context& context, const Setting& source, const Setting& design,
                               const permutation::StatisticInfo& statistic) {
  source.allow({"file", "decimal", "column", "columns"});
  for (const char* key : {"id", "decimal"}) design.forbid(key, "goes with a design file of its own");
  if (source.find("column") == nullptr && source.find("columns") == nullptr) {
    design.reject_key(
        "[design] needs a 'file'; or, if the data file holds the design too, name the values with 'column' under "
        "[data]");
  }
  const Setting& headings = exactly_one_of(source, {"column", "columns"});
  Words expected = design_headings(design);
  std::ranges::copy(headings.labels(), std::back_inserter(expected));
  const Table table = load_table(context.job, source, expected, context.data);
  PermutationData data{columns_as_rows(table, headings)};
  data.many = headings.is_list();
  if (!data.many) data.features.row_names = {single_name(context, data.features.row_names.front())};
  read_design(design, table, in_order(table.rows()), statistic, data);
  return data;
}

}  // namespace

PermutationData permutation_data_from_files(const Context& context, const permutation::StatisticInfo& statistic) {
  for (const char* key : {"y", "blocks", "paired"})
    context.root.forbid(key, "is for inline values; with [data], use [design]");
  const Setting& source = context.root.at("data");
  const Setting& design = context.root.at("design");
  design.allow(
      {"file", "decimal", "id", "group", "levels", "trait", "pair", "block", "covariates", "factors", "adjustment"});
  if (design.find("file") == nullptr) return from_one_table(context, source, design, statistic);
  source.allow(matrix_keys({"samples"}));

  const Table table = load_table(context.job, design, design_headings(design), context.data);
  const Words ids = sample_ids(table, design);
  Positions rows;
  for (const std::string& id : ids) rows.emplace(id, rows.size());
  // The design is read ahead of the matrix, so that a fault in it shows at once.
  PermutationData data;
  read_design(design, table, in_order(ids.size()), statistic, data);
  data.many = true;
  data.features = load_matrix(context.job, source, ids, context.data);

  const bool is_text = source.find("dataset") == nullptr;

  const bool has_row_names = is_text || source.find("row_names") != nullptr;
  const bool has_column_names = is_text || source.find("column_names") != nullptr;
  const bool turned = samples_are_rows(data.features, source, rows, has_row_names, has_column_names);
  if (turned) data.features.transpose();
  if (!(turned ? has_row_names : has_column_names)) {
    if (data.features.columns() != ids.size()) {
      source.at("dataset").reject(fmt::format("the dataset has {}, but the design has {}",
                                              counted(data.features.columns(), "sample"), ids.size()));
    }
    data.notes.emplace_back("The dataset's samples have no names, so they are taken in the order of the design file.");
    return data;
  }
  const auto columns = match_columns(data.features, ids, rows, printable(source.at("file").text()), table);
  for (permutation::Slot& slot : data.slots) {
    slot.column = columns[slot.column];
    slot.partner = columns[slot.partner];
  }
  // The order of the design file's lines then has no say in the draws.
  std::ranges::sort(data.slots, {}, &permutation::Slot::column);
  return data;
}

}  // namespace simbatch
