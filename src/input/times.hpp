#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "input/table.hpp"

namespace simbatch {

/// Which of day and month comes first in a date such as 01/02/2024. A spreadsheet's serial dates are numbers of days
/// instead, such as 45382.5, in the system of 1900 or that of 1904.
enum class DateOrder { unknown, day_first, month_first, serial_1900, serial_1904 };

inline bool is_serial(DateOrder order) { return order == DateOrder::serial_1900 || order == DateOrder::serial_1904; }

/// A date, a time of day, or both. A time zone is ignored: clock times count as written.
struct Moment {
  /// Days since 1970-01-01.
  std::optional<std::int64_t> day;
  /// Since midnight.
  std::optional<double> hours;
};

/// Nothing if the text is no valid date or time under `order`.
std::optional<Moment> parse_moment(std::string_view text, DateOrder order);

/// The dates or times of a column, empty where one is missing. Without an order, the column must fit only one.
std::vector<Moment> read_moments(const Table& table, std::size_t column, DateOrder order);

/// Whether the column's first value is a date or a clock time.
bool holds_moments(const Table& table, std::size_t column);

}  // namespace simbatch
