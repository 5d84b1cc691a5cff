#include "builders/hypothesis/events.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>

#include "builders/hypothesis/observations.hpp"
#include "input/cells.hpp"
#include "input/times.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

double days_from(const Moment& origin, const Moment& moment) {
  return static_cast<double>(moment.day.value_or(0) - origin.day.value_or(0)) +
         (moment.hours.value_or(0) - origin.hours.value_or(0)) / 24;
}

/// A day written as 7, as 7.0 or as 20240307.
std::optional<std::int64_t> day_number(std::string_view label) {
  double number = 0;
  const auto [stop, error] = std::from_chars(label.begin(), label.end(), number);
  if (error != std::errc{} || stop != label.end() || number != std::floor(number) || std::abs(number) > 1e15)
    return std::nullopt;
  const auto whole = static_cast<std::int64_t>(number);
  const auto date =
      parse_moment(fmt::format("{}-{}-{}", whole / 10000, whole / 100 % 100, whole % 100), DateOrder::unknown);
  return date ? date->day : whole;
}

class TimesReader {
 public:
  explicit TimesReader(const Context& context) : context_(context) {
    if (const Setting* window = context.root.find("window")) read_window(*window);
  }

  Events from_lists(const Setting& times) {
    const bool by_day = !times.items().empty() && times.items().front().is_list();
    events_.has_days = by_day;
    for (const Setting& day : by_day ? std::span(times.items()) : std::span(&times, 1)) {
      std::vector<double>& values = events_.days.emplace_back();
      for (const Setting& item : day.items()) {
        const auto moment = moment_of(item);
        if (moment && !origin_ && moment->day)
          item.reject("give the times of each day as a list, or the window in dates");
        values.push_back(!moment   ? context_.number(item)
                         : origin_ ? days_from(*origin_, *moment)
                                   : moment->hours.value_or(0));
        if (outside(values.back())) item.reject("this time lies outside the window");
      }
    }
    return std::move(events_);
  }

  Events from_file(const Setting& data, bool needs_times) {
    data.allow(keys::events_data.names());
    const Setting* time = needs_times || data.find("day") == nullptr ? &data.at("time") : data.find("time");
    const Setting* day = data.find("day");
    Words expected;
    for (const Setting* heading : {time, day}) {
      if (heading != nullptr) expected.push_back(heading->label());
    }
    const Table table = load_table(context_.job, data, expected, context_.data);
    if (const Setting* dates = data.find("dates"))
      order_ = static_cast<DateOrder>(1 + dates->choice({"day_first", "month_first", "excel", "excel_1904"}));

    std::vector<Moment> moments(table.rows());
    std::vector<double> times(table.rows(), 0);
    const std::size_t column = time == nullptr ? 0 : table.column(*time);
    if (origin_ && time != nullptr && order_ == DateOrder::unknown && !holds_moments(table, column)) {
      order_ = DateOrder::serial_1900;
      events_.notes.emplace_back("The window is in dates, so the times were read as Excel's serial dates.");
    }
    const bool by_clock = time != nullptr && (is_serial(order_) || holds_moments(table, column));
    if (time != nullptr && !by_clock) times = table.numbers(column);
    if (by_clock) moments = read_moments(table, column, order_);
    const bool on_calendar = day == nullptr ? by_clock : read_days(table, table.column(*day), moments);
    if (origin_ && !(by_clock && on_calendar))
      context_.root.at("window").reject("the window is in dates, but the times are not");

    std::map<std::int64_t, std::vector<double>> by_day;
    std::size_t without_time = 0;
    events_.has_days = std::ranges::any_of(moments, [](const Moment& moment) { return moment.day.has_value(); });
    for (std::size_t row = 0; row < table.rows(); ++row) {
      const Moment& moment = moments[row];
      // A line with a day and no time records a day without events.
      const bool missing = time != nullptr && is_missing(table.cell(row, column));
      without_time += missing ? 1 : 0;
      if (missing && !moment.day) continue;
      std::vector<double>& record = by_day[origin_ ? 0 : moment.day.value_or(0)];
      if (missing) continue;
      if (by_clock && !origin_ && !moment.hours && needs_times)
        table.reject(row, column, "has no time of day; for dates alone, give the window in dates");
      if (by_clock && origin_ && !moment.day) table.reject(row, column, "has no date, but the window is in dates");
      if (events_.has_days && !moment.day) table.reject(row, column, "has no date, but other times have one");
      record.push_back(!by_clock ? times[row] : origin_ ? days_from(*origin_, moment) : moment.hours.value_or(0));
      if (time == nullptr || !outside(record.back())) continue;
      table.reject(row, column,
                   by_clock ? "lies outside the window"
                            : R"(lies outside the window; for a spreadsheet's serial dates, add dates = "excel")");
    }
    if (without_time > 0)
      events_.notes.push_back(fmt::format("Taken as no event, for lack of a time: {}.", counted(without_time, "line")));
    if (on_calendar && !by_day.empty()) {
      events_.skipped_days =
          static_cast<std::uint64_t>(by_day.rbegin()->first - by_day.begin()->first) + 1 - by_day.size();
    }
    for (auto& entry : by_day) events_.days.push_back(std::move(entry.second));
    return std::move(events_);
  }

 private:
  [[nodiscard]] static std::optional<Moment> moment_of(const Setting& setting) {
    return setting.is_text() ? parse_moment(setting.text(), DateOrder::unknown) : std::nullopt;
  }

  void read_window(const Setting& window) {
    if (window.items().size() != 2) window.reject(R"(give the start and the end, as in [0, 9] or ["08:00", "17:00"])");
    if (const auto start = moment_of(window.items()[0]); start && start->day) origin_ = start;
    events_.in_days = origin_.has_value();
    const auto end_at = [&](const Setting& item) {
      const auto moment = moment_of(item);
      if (origin_.has_value() != (moment && moment->day))
        item.reject("either both ends of the window are dates, or neither");
      return !moment ? context_.number(item) : origin_ ? days_from(*origin_, *moment) : moment->hours.value_or(0);
    };
    events_.window = {end_at(window.items()[0]), end_at(window.items()[1])};
    if (!(events_.window->first < events_.window->second)) window.reject("the window must end after it starts");
  }

  [[nodiscard]] bool outside(double time) const {
    return events_.window && (time < events_.window->first || time > events_.window->second);
  }

  /// Numbers each line's day. Returns whether the numbers follow a calendar, so that gaps between them mean something.
  bool read_days(const Table& table, std::size_t column, std::vector<Moment>& moments) const {
    const bool dates = is_serial(order_) || holds_moments(table, column);
    const std::vector<Moment> days = dates ? read_moments(table, column, order_) : std::vector<Moment>();
    std::map<std::string_view, std::int64_t> labels;
    bool numbered = !dates;
    for (std::size_t row = 0; row < table.rows(); ++row) {
      const std::string_view label = table.cell(row, column);
      if (is_missing_label(label) || (dates && !days[row].day)) table.reject(row, column, "is not a day");
      const auto number = day_number(label);
      labels[label] = number.value_or(0);
      numbered = numbered && number;
    }
    for (std::int64_t next = 0; auto& entry : labels) entry.second = numbered ? entry.second : next++;
    for (std::size_t row = 0; row < table.rows(); ++row)
      moments[row].day = dates ? days[row].day : labels[table.cell(row, column)];
    return dates || numbered;
  }

  const Context& context_;
  Events events_;
  std::optional<Moment> origin_;
  DateOrder order_ = DateOrder::unknown;
};

}  // namespace

Events read_events(const Context& context, bool needs_times) {
  const Setting& source = exactly_one_of(context.root, {"times", "data"});
  TimesReader reader(context);
  return source.key == "times" ? reader.from_lists(source) : reader.from_file(source, needs_times);
}

}  // namespace simbatch
