#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "core/results.hpp"

namespace simbatch {

/// Which rows and columns of a table are wanted.
struct Selection {
  /// Such as "q_value<0.05". A row must meet all of them.
  Words conditions;
  /// Columns to sort by, each perhaps with ":desc" after it.
  Words order;
  std::optional<std::size_t> limit;
  Words columns;
};

/// The rows that meet the conditions, in order, before the limit. NaN meets no condition but !=, and sorts last.
std::vector<std::size_t> select_rows(const ResultTable& table, const Selection& selection);

std::vector<std::size_t> rows_within_limit(const ResultTable& table, const Selection& selection);

/// The columns that are named, or else all.
std::vector<const ResultColumn*> select_columns(const ResultTable& table, const Selection& selection);

}  // namespace simbatch
