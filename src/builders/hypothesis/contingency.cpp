#include <algorithm>
#include <map>
#include <numeric>

#include "builders/builders.hpp"
#include "builders/hypothesis/annotations.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "inference/fit/count_test.hpp"
#include "input/cells.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_cells = 1'000'000;

/// Each row of `cells` is one table, by rows.
struct Tables {
  Matrix cells;
  std::size_t columns = 0;
  bool many = false;
  Words notes;
};

void check_cell_count(std::size_t cells, const Setting& source) {
  if (cells > most_cells) source.reject("a table may have at most " + counted(most_cells, "cell"));
}

Tables single_table(std::span<const double> cells, std::size_t columns, const Setting& source) {
  const double total = std::accumulate(cells.begin(), cells.end(), 0.0);
  if (columns < 2 || cells.size() < 2 * columns) source.reject("a table needs at least two rows and two columns");
  check_cell_count(cells.size(), source);
  if (total == 0 || total > most_counted) source.reject("the counts must add up to between 1 and 1e15");
  return {Matrix::of_one_row(cells, ""), columns};
}

Tables inline_table(const Context& context, const Setting& table) {
  std::vector<double> cells;
  std::size_t columns = 0;
  for (const Setting& row : table.items()) {
    const std::vector<double> counts = inline_counts(context, row);
    if (&row == &table.items().front()) columns = counts.size();
    if (counts.size() != columns)
      row.reject(fmt::format("this row has {}, but the first has {}", counted(counts.size(), "count"), columns));
    cells.insert(cells.end(), counts.begin(), counts.end());
  }
  return single_table(cells, columns, table);
}

std::string describe_table(const Words& rows, const Words& columns) {
  return fmt::format("The rows are {}; the columns are {}.", list_words(rows), list_words(columns));
}

/// From a file with a line for each individual.
Tables cross_tabulate(const Context& context, const Setting& data) {
  data.allow(keys::individuals_data.names());
  const Table table =
      load_table(context.job, data, {data.at("rows").label(), data.at("columns").label()}, context.data);
  const std::array<std::size_t, 2> variables{table.column(data.at("rows")), table.column(data.at("columns"))};
  std::array<std::map<std::string_view, std::size_t>, 2> levels;
  std::vector<std::size_t> complete;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (is_missing_label(table.cell(row, variables[0])) || is_missing_label(table.cell(row, variables[1]))) continue;
    complete.push_back(row);
    for (std::size_t i = 0; i < 2; ++i) levels.at(i).try_emplace(table.cell(row, variables.at(i)));
  }
  check_cell_count(levels[0].size() * levels[1].size(), data.at("file"));
  std::array<Words, 2> names;
  for (std::size_t i = 0; i < 2; ++i) {
    for (auto& [name, index] : levels.at(i)) {
      index = names.at(i).size();
      names.at(i).emplace_back(name);
    }
  }
  std::vector<double> cells(levels[0].size() * levels[1].size());
  for (const std::size_t row : complete) {
    ++cells[levels[0][table.cell(row, variables[0])] * levels[1].size() + levels[1][table.cell(row, variables[1])]];
  }
  Tables tables = single_table(cells, levels[1].size(), data.at("file"));
  tables.notes.push_back(describe_table(names[0], names[1]));
  if (complete.size() < table.rows()) {
    tables.notes.push_back(
        fmt::format("Left out for a missing value: {}.", counted(table.rows() - complete.size(), "line")));
  }
  return tables;
}

Tables tables_from_file(const Context& context, const Setting& data) {
  if (data.find("rows") != nullptr || data.find("columns") != nullptr) return cross_tabulate(context, data);
  data.allow(keys::counts_data.names());
  Matrix matrix = context.data.ranks.once([&] { return load_matrix(context.job, data, {}, context.data).matrix; });
  check_counts(matrix, data.at("file"));
  const Setting* shape = data.find("shape");
  if (shape == nullptr) {
    check_cell_count(matrix.rows() * matrix.columns(), data.at("file"));
    Tables tables = single_table(matrix.values(), matrix.columns(), data.at("file"));
    tables.notes.push_back(describe_table(matrix.row_names, matrix.column_names));
    return tables;
  }
  if (shape->items().size() != 2) shape->reject("give the rows and columns of each table, as in shape = [2, 2]");
  const std::size_t columns = shape->items()[1].count(2, most_cells);
  const std::size_t cells = shape->items()[0].count(2, most_cells / columns) * columns;
  if (cells != matrix.columns())
    shape->reject(
        fmt::format("this shape has {} cells, but the file has {} counts on a line", cells, matrix.columns()));
  return {std::move(matrix), columns, true};
}

}  // namespace

std::unique_ptr<Study> build_contingency(const Context& context) {
  const Setting& chosen = context.root.at("statistic");
  const auto statistic = static_cast<CountStatistic>(chosen.choice({"chi_square", "g", "fisher"}));
  const Setting& source = exactly_one_of(context.root, {"table", "data"});
  const auto tables = std::make_shared<const Tables>(source.key == "table" ? inline_table(context, source)
                                                                           : tables_from_file(context, source));

  TestPlan plan = read_plan(context, chosen.text(), tables->many);
  plan.notes = tables->notes;
  if (tables->many) carry_annotations(tables->cells.annotations, tables->cells.row_names, plan);
  plan.rules["null"] = "independence, with both margins fixed";
  Alternative alternative = Alternative::two_sided;
  if (tables->cells.columns() == 4) {
    alternative = read_alternative(context, plan);
  } else {
    forbid_alternative(context, "only a 2 x 2 table has a direction", plan);
  }
  const auto counts_of = [=](std::size_t test, Alternative side) {
    return Counts::table(tables->cells.row(test), tables->columns, statistic, side);
  };
  if (!tables->many && counts_of(0, Alternative::two_sided).observed().size() < tables->cells.columns()) {
    plan.notes.emplace_back("Empty rows and columns are left out.");
  }
  Words names = tables->many ? tables->cells.row_names : Words{single_name(context, chosen.text())};
  auto battery = separate_tests(std::move(names), count_tests(tables->cells.rows(), counts_of), alternative,
                                context.seed, listing_limit(context));
  return finish_test_study(context, std::move(battery), std::move(plan));
}

}  // namespace simbatch
