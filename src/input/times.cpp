#include "input/times.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>

#include "input/cells.hpp"

namespace simbatch {
namespace {

class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  struct Digits {
    int value;
    std::size_t count;
  };

  std::optional<Digits> digits() {
    const std::string_view run = rest_.substr(0, rest_.find_first_not_of("0123456789"));
    if (run.empty() || run.size() > 9) return std::nullopt;
    Digits found{0, run.size()};
    std::from_chars(run.data(), run.data() + run.size(), found.value);
    rest_.remove_prefix(run.size());
    return found;
  }

  /// An English month's name, whole or cut short.
  std::optional<int> month() {
    constexpr std::array<std::string_view, 12> names{"january",   "february", "march",    "april",
                                                     "may",       "june",     "july",     "august",
                                                     "september", "october",  "november", "december"};
    const std::string_view word = rest_.substr(0, rest_.find_first_not_of("abcdefghijklmnopqrstuvwxyz"));
    const auto* found = std::ranges::find_if(names, [&](std::string_view name) { return name.starts_with(word); });
    if (word.size() < 3 || found == names.end()) return std::nullopt;
    rest_.remove_prefix(word.size());
    return static_cast<int>(found - names.begin()) + 1;
  }

  bool take(std::string_view text) {
    if (!rest_.starts_with(text)) return false;
    rest_.remove_prefix(text.size());
    return true;
  }

  bool skip(std::string_view characters) {
    const std::size_t count = std::min(rest_.find_first_not_of(characters), rest_.size());
    rest_.remove_prefix(count);
    return count > 0;
  }

  [[nodiscard]] bool done() const { return rest_.empty(); }

 private:
  std::string_view rest_;
};

std::optional<std::int64_t> day_number(int year, int month, int day) {
  namespace chrono = std::chrono;
  if (year > 9999 || month > 12 || day > 31) return std::nullopt;
  const chrono::year_month_day date = chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return chrono::sys_days(date).time_since_epoch().count();
}

std::optional<std::int64_t> scan_date(Scanner& scanner, DateOrder order) {
  std::array<Scanner::Digits, 3> parts{};
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (i > 0 && !scanner.skip("-/., ")) return std::nullopt;
    if (const auto number = scanner.digits()) {
      parts.at(i) = *number;
    } else if (const auto month = i < 2 ? scanner.month() : std::nullopt) {
      parts.at(i) = {*month, 0};
      order = i == 0 ? DateOrder::month_first : DateOrder::day_first;
    } else {
      return std::nullopt;
    }
  }
  if (parts[0].count == 4) return day_number(parts[0].value, parts[1].value, parts[2].value);
  if (parts[2].count != 4 && parts[2].count != 2) return std::nullopt;
  // Two digits stand for 1969 to 2068, as in POSIX.
  const int year = parts[2].count == 4 ? parts[2].value : parts[2].value + (parts[2].value < 69 ? 2000 : 1900);
  if (order == DateOrder::unknown) return std::nullopt;
  const std::size_t month = order == DateOrder::month_first ? 0 : 1;
  return day_number(year, parts.at(month).value, parts.at(1 - month).value);
}

void skip_time_zone(Scanner& scanner) {
  scanner.skip(" ");
  if (scanner.take("z") || scanner.take("utc") || scanner.take("gmt")) return;
  if (scanner.take("+") || scanner.take("-")) scanner.skip("0123456789:");
}

std::optional<double> scan_time(Scanner& scanner) {
  const auto hour = scanner.digits();
  if (!hour || !scanner.take(":")) return std::nullopt;
  const auto minute = scanner.digits();
  if (!minute || minute->count != 2 || minute->value > 59) return std::nullopt;
  double seconds = 0;
  if (scanner.take(":")) {
    const auto whole = scanner.digits();
    if (!whole || whole->value > 60) return std::nullopt;
    seconds = whole->value;
    if (scanner.take(".") || scanner.take(",")) {
      const auto fraction = scanner.digits();
      if (!fraction) return std::nullopt;
      seconds += fraction->value / std::pow(10.0, static_cast<double>(fraction->count));
    }
  }
  int hours = hour->value;
  scanner.skip(" ");
  const bool afternoon = scanner.take("pm") || scanner.take("p.m.");
  if (afternoon || scanner.take("am") || scanner.take("a.m.")) {
    if (hours < 1 || hours > 12) return std::nullopt;
    hours = hours % 12 + (afternoon ? 12 : 0);
  }
  skip_time_zone(scanner);
  const double total = (hours * 3600.0 + minute->value * 60 + seconds) / 3600;
  return total <= 24 ? std::optional(total) : std::nullopt;
}

/// A column of whole numbers has no times of day, and one of numbers below 1 has no dates.
std::vector<Moment> read_serial_moments(const Table& table, std::size_t column, DateOrder order) {
  constexpr std::int64_t milliseconds_a_day = 86'400'000;
  constexpr double year_10000 = 2'958'466;
  const std::int64_t serial_of_1970 = order == DateOrder::serial_1900 ? 25'569 : 24'107;
  const std::vector<double> serials = table.numbers(column);
  const bool has_days = std::ranges::any_of(serials, [](double serial) { return serial >= 1; });
  const bool has_hours =
      !has_days || std::ranges::any_of(serials, [](double serial) { return serial > std::floor(serial); });
  // The system of 1900 counts a 29 February that year, and is right only after it.
  const double least = has_days && order == DateOrder::serial_1900 ? 61 : 0;
  std::vector<Moment> moments(table.rows());
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (std::isnan(serials[row])) continue;
    if (serials[row] < least || serials[row] >= year_10000) table.reject(row, column, "is not a spreadsheet's date");
    const std::int64_t milliseconds = std::llround(serials[row] * milliseconds_a_day);
    if (has_days) moments[row].day = milliseconds / milliseconds_a_day - serial_of_1970;
    if (has_hours) moments[row].hours = static_cast<double>(milliseconds % milliseconds_a_day) / 1000 / 3600;
  }
  return moments;
}

}  // namespace

std::optional<Moment> parse_moment(std::string_view text, DateOrder order) {
  const std::string lower = lower_case(text);
  Scanner scanner(lower);
  Moment moment{scan_date(scanner, order), {}};
  if (moment.day) {
    if (scanner.done()) return moment;
    scanner.skip(" ,t");
  } else {
    scanner = Scanner(lower);
  }
  moment.hours = scan_time(scanner);
  return moment.hours && scanner.done() ? std::optional(moment) : std::nullopt;
}

std::vector<Moment> read_moments(const Table& table, std::size_t column, DateOrder order) {
  if (is_serial(order) && !holds_moments(table, column)) return read_serial_moments(table, column, order);
  if (is_serial(order)) order = DateOrder::unknown;
  std::optional<std::size_t> doubtful_row;
  for (std::size_t row = 0; row < table.rows() && order == DateOrder::unknown; ++row) {
    const auto day_first = parse_moment(table.cell(row, column), DateOrder::day_first);
    const auto month_first = parse_moment(table.cell(row, column), DateOrder::month_first);
    if (day_first && month_first) {
      if (day_first->day != month_first->day && !doubtful_row) doubtful_row = row;
    } else if (day_first || month_first) {
      order = day_first ? DateOrder::day_first : DateOrder::month_first;
    }
  }
  if (order == DateOrder::unknown && doubtful_row) {
    table.reject(
        *doubtful_row, column,
        "may have the day or the month first; add dates = \"day_first\" or dates = \"month_first\" beside `file`");
  }
  std::vector<Moment> moments(table.rows());
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (is_missing(table.cell(row, column))) continue;
    const auto moment =
        parse_moment(table.cell(row, column), order == DateOrder::unknown ? DateOrder::day_first : order);
    if (!moment)
      table.reject(row, column, "is not a date or clock time like the others; 2024-03-31 14:05 is always read");
    moments[row] = *moment;
  }
  return moments;
}

bool holds_moments(const Table& table, std::size_t column) {
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const std::string_view cell = table.cell(row, column);
    if (!is_missing(cell))
      return parse_moment(cell, DateOrder::day_first) || parse_moment(cell, DateOrder::month_first);
  }
  return false;
}

}  // namespace simbatch
