#include <unordered_map>

#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/sets.hpp"
#include "input/cells.hpp"
#include "input/numbers.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

/// A .rnk file has no header. pandas heads the values of a series without a name with 0.
bool list_lacks_header(const Table& table) {
  const Words& header = table.header();
  const Words usual{"", "gene", "genes", "gene_id", "gene_name", "gene_symbol", "symbol", "id", "name", "feature"};
  if (header.size() != 2 || header == Words{"0", "1"}) return false;
  if (std::ranges::count(usual, lower_case(header.front())) > 0) return false;
  return looks_like_number(header.back()) || names_infinity(header.back());
}

/// Whole numbers beside such a column are the features' names, such as Entrez ids, and do not number the rows.
bool holds_measurements(const Table& table, std::size_t column) {
  std::size_t fractions = 0;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const std::string_view cell = table.cell(row, column);
    fractions += cell.find_first_of(".,") != std::string_view::npos && looks_like_number(cell) ? 1 : 0;
  }
  return 4 * fractions > table.rows();
}

/// The column of the names, and that of the values.
std::array<std::size_t, 2> columns_of_list(const Table& table, const Setting& source, Words& notes) {
  const std::size_t width = table.header().size();
  const std::size_t first = width > 2 && table.numbers_its_rows() && !holds_measurements(table, 1) ? 1 : 0;
  const Setting* names = source.find("row_names");
  const Setting* values = source.find("column");
  if (width < 2) source.at("file").reject(table.name() + " has one column, and a ranked list needs names and values");
  if (values == nullptr && width != first + 2) {
    source.at("file").reject(fmt::format(
        "{} has {}. For a ranked list, name its values with 'column', from {}. For a matrix of samples, the "
        "job needs 'statistic' and [design]",
        table.name(), counted(width, "column"), list_words(table.header(), "and", 8)));
  }
  const auto other_than = [&](std::size_t column) { return column == first ? first + 1 : first; };
  const std::size_t of_values = values != nullptr  ? table.column(*values)
                                : names != nullptr ? other_than(table.column(*names))
                                                   : first + 1;
  const std::size_t of_names = names != nullptr ? table.column(*names) : other_than(of_values);
  if (names == nullptr && width > 2) {
    notes.push_back(fmt::format("The features' names are those of column {}, such as {}; 'row_names' chooses another.",
                                of_names + 1, quote(table.cell(0, of_names))));
  }
  if (of_names == of_values) source.at("row_names").reject("this is the column of the values");
  return {of_names, of_values};
}

}  // namespace

RankedList read_ranked_list(const Context& context, TestPlan& plan) {
  const Setting& source = context.root.at("data");
  source.allow(keys::ranked_list.names());
  Words expected;
  for (const char* key : {"column", "row_names"}) {
    if (const Setting* heading = source.find(key)) expected.push_back(heading->label());
  }
  Table table = load_table(context.job, source, expected, context.data);
  if (expected.empty() && list_lacks_header(table)) table.take_header_as_row({"name", "value"});
  const auto [of_names, of_values] = columns_of_list(table, source, plan.notes);
  Matrix matrix = Matrix::of_one_row(table.numbers(of_values, true), table.header()[of_values]);
  matrix.column_names.resize(table.rows());
  for (std::size_t row = 0; row < table.rows(); ++row) matrix.column_names[row] = table.cell(row, of_names);
  apply_transform(context, source, matrix, true);

  const std::vector<double> values = matrix.row(0);
  RankedList list;
  std::unordered_map<std::string_view, std::size_t> lines;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const std::string_view name = table.cell(row, of_names);
    if (std::isnan(values[row]) || is_missing_label(name)) continue;
    if (std::isinf(values[row]))
      table.reject(row, of_values, "gives an infinite weight; cap the values, or rank by a statistic such as t");
    if (const auto [entry, is_new] = lines.emplace(name, table.line(row)); !is_new)
      table.reject(row, of_names, fmt::format("is on line {} too; keep one value for each feature", entry->second));
    list.values.push_back(values[row]);
    list.names.emplace_back(name);
  }
  if (list.values.size() < 2) source.at("file").reject(table.name() + " has fewer than two features with a value");
  if (const std::size_t lacking = table.rows() - list.values.size(); lacking > 0)
    plan.notes.push_back(fmt::format("The list leaves out {} without a name or a value.", counted(lacking, "line")));
  if (std::ranges::all_of(list.values, [](double value) { return value >= 0 && value <= 1; })) {
    plan.notes.emplace_back(
        "All values are from 0 to 1. If they are p-values, the top of this list holds the weakest features; rank by a "
        "signed statistic, or by -log10 p.");
  }
  return list;
}

}  // namespace simbatch
