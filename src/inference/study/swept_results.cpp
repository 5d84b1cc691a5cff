#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "inference/study/swept_study.hpp"

namespace simbatch {
namespace {

/// Adds a point's rows. Where it lacks the column, as it may lack `p_fwer`, they are NaN or empty.
void append_cells(ResultColumn& column, const ResultTable& part) {
  const ResultColumn* own = part.find(column.name);
  std::visit(
      [&]<class Cells>(Cells& cells) {
        if (const Cells* more = own == nullptr ? nullptr : std::get_if<Cells>(&own->values)) {
          cells.insert(cells.end(), more->begin(), more->end());
        } else if constexpr (std::is_same_v<Cells, std::vector<double>>) {
          cells.resize(cells.size() + part.rows(), NAN);
        } else {
          cells.resize(cells.size() + part.rows());
        }
      },
      column.values);
}

std::vector<ResultColumn> join_columns(const std::vector<Results>& parts) {
  std::vector<ResultColumn> columns;
  for (const Results& part : parts) {
    auto last = columns.begin();
    for (const ResultColumn& column : part.columns) {
      const auto known = std::ranges::find(columns, column.name, &ResultColumn::name);
      last = std::next(known != columns.end() ? known : columns.insert(last, column.picked(Integers())));
    }
  }
  for (ResultColumn& column : columns) {
    for (const Results& part : parts) append_cells(column, part);
  }
  return columns;
}

/// A note that not all points have says which do.
Words join_notes(const Words& labels, const std::vector<Results>& parts) {
  Words notes;
  std::map<std::string, Words> points;
  for (std::size_t point = 0; point < parts.size(); ++point) {
    for (const std::string& note : parts[point].notes) {
      if (!points.contains(note)) notes.push_back(note);
      points[note].push_back("(" + labels[point] + ")");
    }
  }
  for (std::string& note : notes) {
    if (points[note].size() < parts.size()) note = fmt::format("At {}: {}", list_words(points[note], "and", 5), note);
  }
  return notes;
}

/// That of the point with the smallest p-value.
void add_null_table(std::vector<Results>& parts, Results& results) {
  double least = HUGE_VAL;
  std::size_t first_row = 0;
  for (Results& part : parts) {
    if (const auto table = part.extras.find("null"); table != part.extras.end()) {
      auto& rows = std::get<Integers>(std::ranges::find(table->second.columns, "row", &ResultColumn::name)->values);
      const double log =
          std::get<std::vector<double>>(part.find("log10_p")->values).at(static_cast<std::size_t>(rows.front()));
      for (std::int64_t& row : rows) row += static_cast<std::int64_t>(first_row);
      if (log < least) results.extras["null"] = table->second;
      least = std::min(least, log);
    }
    first_row += part.rows();
  }
}

}  // namespace

Results join_points(const SweptTests& sweep, std::vector<Results> parts) {
  Results results{{join_columns(parts)}, parts.front().rules, join_notes(sweep.labels, parts)};
  std::vector<std::size_t> points;
  for (std::size_t point = 0; point < parts.size(); ++point) {
    points.insert(points.end(), parts[point].rows(), point);
    for (const auto& [name, rule] : parts[point].rules) {
      std::string& joined = results.rules.try_emplace(name, rule).first->second;
      if (joined != rule) joined = "differs between the points";
    }
  }
  Words swept;
  for (const ResultColumn& column : sweep.points.columns) {
    if (results.find(column.name) != nullptr)
      refuse("{} cannot be swept, since the results have a column of that name", quote(column.name));
    swept.push_back(column.name);
    results.columns.insert(results.columns.begin() + std::ssize(swept), column.picked(points));
  }
  results.rules["sweep"] = fmt::format("{}", fmt::join(swept, ", "));
  if (results.find("q_value") != nullptr)
    results.notes.emplace_back(
        "The corrections for many tests are made within each point of the sweep, not across the points.");
  add_null_table(parts, results);
  return results;
}

}  // namespace simbatch
