#include "printing/row_selection.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <numeric>
#include <string>
#include <string_view>

#include "core/error.hpp"

namespace simbatch {

namespace {

const ResultColumn& column_named(const ResultTable& table, std::string_view name) {
  if (const ResultColumn* column = table.find(name)) return *column;
  Words names;
  for (const ResultColumn& column : table.columns) names.push_back(column.name);
  refuse("there is no column {}{}", quote(name), suggestion_or_choices(name, names));
}

template <class Value>
bool holds(const Value& left, std::string_view relation, const Value& right) {
  if (relation == "=" || relation == "==") return left == right;
  if (relation == "!=") return left != right;
  if (relation.ends_with('=') && left == right) return true;
  return relation.starts_with('<') ? left < right : left > right;
}

void keep_where(const ResultTable& table, std::string_view condition, std::vector<std::size_t>& rows) {
  const std::size_t at = condition.find_first_of("<>=!~");
  const std::string_view relation =
      at == std::string::npos ? "" : condition.substr(at, condition.substr(at + 1).starts_with('=') ? 2 : 1);
  if (relation.empty() || relation == "!" || relation == "~=")
    refuse("--where {}: write COLUMN, one of < <= > >= = != ~, and a value, all in quotes, such as 'q_value<0.05'",
           quote(condition));
  const ResultColumn& column = column_named(table, trim(condition.substr(0, at)));
  std::string value(trim(condition.substr(at + relation.size())));
  if (value.size() >= 2 && (value.front() == '"' || value.front() == '\'') && value.back() == value.front()) {
    value = value.substr(1, value.size() - 2);
  } else if (value.find_first_of("<>=") != std::string::npos && value.find(' ') != std::string::npos) {
    refuse("--where {}: give one condition, and --where again for each further one; all must hold", quote(condition));
  }
  if (std::holds_alternative<std::vector<std::int64_t>>(column.values) && (value == "yes" || value == "no"))
    value = value == "yes" ? "1" : "0";
  std::visit(
      [&]<class Cell>(const std::vector<Cell>& cells) {
        if constexpr (std::is_same_v<Cell, std::string>) {
          std::erase_if(rows, [&](std::size_t row) {
            return relation == "~" ? cells[row].find(value) == std::string::npos : !holds(cells[row], relation, value);
          });
        } else {
          char* end = nullptr;
          const double number = std::strtod(value.c_str(), &end);
          if (relation == "~")
            refuse("--where {}: ~ looks for text, but {} holds numbers", quote(condition), quote(column.name));
          if (value.empty() || *end != '\0') refuse("--where {}: {} is not a number", quote(condition), quote(value));
          std::erase_if(rows,
                        [&](std::size_t row) { return !holds(static_cast<double>(cells[row]), relation, number); });
        }
      },
      column.values);
}

void sort_by(const ResultTable& table, std::string_view key, std::vector<std::size_t>& rows) {
  const bool descends = key.ends_with(":desc");
  const std::string_view name = descends || key.ends_with(":asc") ? key.substr(0, key.rfind(':')) : key;
  // Below the range of a double, only the logarithm tells p-values apart.
  const ResultColumn& column =
      column_named(table, name == "p_value" && table.find("log10_p") != nullptr ? "log10_p" : name);
  std::visit(
      [&]<class Cell>(const std::vector<Cell>& cells) {
        std::ranges::stable_sort(rows, [&](std::size_t a, std::size_t b) {
          if constexpr (std::is_same_v<Cell, double>) {
            if (std::isnan(cells[a]) || std::isnan(cells[b])) return !std::isnan(cells[a]);
          }
          return descends ? cells[b] < cells[a] : cells[a] < cells[b];
        });
      },
      column.values);
}

}  // namespace

std::vector<std::size_t> select_rows(const ResultTable& table, const Selection& selection) {
  std::vector<std::size_t> rows(table.rows());
  std::iota(rows.begin(), rows.end(), 0);
  for (const std::string& condition : selection.conditions) keep_where(table, condition, rows);
  for (auto key = selection.order.rbegin(); key != selection.order.rend(); ++key) sort_by(table, *key, rows);
  return rows;
}

std::vector<std::size_t> rows_within_limit(const ResultTable& table, const Selection& selection) {
  std::vector<std::size_t> rows = select_rows(table, selection);
  rows.resize(std::min(rows.size(), selection.limit.value_or(SIZE_MAX)));
  return rows;
}

std::vector<const ResultColumn*> select_columns(const ResultTable& table, const Selection& selection) {
  std::vector<const ResultColumn*> columns;
  for (const std::string& name : selection.columns) columns.push_back(&column_named(table, name));
  for (std::size_t i = 0; selection.columns.empty() && i < table.columns.size(); ++i)
    columns.push_back(&table.columns[i]);
  return columns;
}

}  // namespace simbatch
