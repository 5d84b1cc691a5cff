#include "builders/events/replay.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>

#include "des/snapping.hpp"
#include "input/times.hpp"

namespace simbatch {

namespace {

/// By their endings, such as +01:00.
bool has_unlike_zones(const Table& table, std::size_t column) {
  std::set<std::string_view> zones;
  for (std::size_t row = 0; row < table.rows() && zones.size() < 2; ++row) {
    const std::string_view cell = trim(table.cell(row, column));
    if (const std::size_t zone = cell.find_first_of("+-Z", cell.find(':')); zone != std::string_view::npos)
      zones.insert(cell.substr(zone));
  }
  return zones.size() > 1;
}

/// Dates and clock times count from the midnight before the first.
std::vector<double> arrival_times(const Table& table, std::size_t column, const Setting& source, Words& warnings) {
  DateOrder order = DateOrder::unknown;
  if (const Setting* dates = source.find("dates"))
    order = static_cast<DateOrder>(1 + dates->choice({"day_first", "month_first", "excel", "excel_1904"}));
  if (!is_serial(order) && !holds_moments(table, column)) {
    source.forbid("unit",
                  "is for dates and clock times, and this file's times are numbers. For a spreadsheet's serial dates, "
                  "add dates = \"excel\"");
    return table.numbers(column);
  }
  if (source.find("unit") == nullptr)
    source.at("file").reject(
        "the file has dates or clock times, so give the 'unit' of the job's times: \"seconds\", \"minutes\", \"hours\" "
        "or \"days\"");
  const double unit =
      std::array{1.0, 60.0, 3600.0, 86400.0}.at(source.at("unit").choice({"seconds", "minutes", "hours", "days"}));
  const std::vector<Moment> moments = read_moments(table, column, order);
  std::int64_t first_day = INT64_MAX;
  for (const Moment& moment : moments) first_day = std::min(first_day, moment.day.value_or(INT64_MAX));
  std::vector<double> times;
  for (const Moment& moment : moments) {
    if (moment.hours && !moment.day && first_day != INT64_MAX)
      table.reject(times.size(), column, "has no date, though others have one");
    const double days = moment.day ? static_cast<double>(*moment.day - first_day) : 0;
    const double seconds = days * 86400 + std::nearbyint(moment.hours.value_or(0) * 3.6e6) / 1000;
    times.push_back(moment.day || moment.hours ? seconds / unit : NAN);
  }
  if (first_day == INT64_MAX && !std::ranges::is_sorted(times))
    warnings.push_back(table.name() +
                       " has clock times without dates that are not in order. All are taken to be of one day; if they "
                       "run past midnight, add the dates");
  if (has_unlike_zones(table, column))
    warnings.push_back(table.name() + " has times in several zones. The zones are ignored, so write all times in one");
  return times;
}

void read_replayed_classes(const Table& table, std::size_t column, const std::vector<std::size_t>& rows,
                           Replay& replay) {
  for (const std::size_t row : rows) {
    const std::string name(trim(table.cell(row, column)));
    if (name.empty()) table.reject(row, column, "is empty, but every customer needs a class");
    const std::size_t kind = std::ranges::find(replay.class_names, name) - replay.class_names.begin();
    if (kind == 100) table.reject(row, column, "would be one more than the 100 classes that a network can have");
    if (kind == replay.class_names.size()) {
      if (name.find_first_of("./") != std::string::npos)
        table.reject(row, column, "cannot name a class, since it has '.' or '/' in it");
      if (std::ranges::count(replay.class_names, lower_case(name), lower_case) > 0)
        table.reject(row, column, "differs from another class only in its capitals; spell them alike");
      replay.class_names.push_back(name);
    }
    replay.kinds.push_back(static_cast<std::uint32_t>(kind));
  }
}

}  // namespace

std::shared_ptr<const Replay> read_replay(const Context& context, const Setting& source) {
  const Setting* time = source.find("time");
  const Setting* kinds = source.find("class_column");
  const Words attributes = source.find("columns") != nullptr ? source.at("columns").labels() : Words{};
  Words expected = attributes;
  expected.push_back(time != nullptr ? time->label() : "time");
  if (kinds != nullptr) expected.push_back(kinds->label());
  const Table table = load_table(context.job, source, expected, context.data);
  if (table.rows() == 0) source.at("file").reject("the file has no arrivals");
  const std::size_t column = time != nullptr              ? table.column(*time)
                             : table.header().size() == 1 ? 0
                                                          : table.column("time", source.at("file"));
  const std::vector<double> times = arrival_times(table, column, source, context.data.warnings);
  for (std::size_t row = 0; row < times.size(); ++row) {
    if (!(times[row] >= 0))
      table.reject(row, column,
                   std::isnan(times[row]) ? "is missing, but every arrival needs a time"
                                          : "is before the start, which is time 0");
  }
  std::vector<std::size_t> rows(times.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::stable_sort(rows, {}, [&](std::size_t row) { return times[row]; });

  const auto replay = std::make_shared<Replay>();
  for (const std::size_t row : rows) replay->times.push_back(snap_to_tick(std::abs(times[row])));
  replay->has_round_times = std::ranges::all_of(times, [](double one) { return tick_at(one, 0, one).has_value(); });
  if (kinds != nullptr) read_replayed_classes(table, table.column(*kinds), rows, *replay);
  for (const std::string& name : attributes) {
    const std::vector<double> values = table.numbers(table.column(name, source.at("columns")), true);
    if (const auto gap = std::ranges::find_if(values, [](double value) { return std::isnan(value); });
        gap != values.end())
      context.data.warnings.push_back(
          fmt::format("{}:{}: {} is missing, and the run ends if a formula needs it for this customer", table.name(),
                      table.line(gap - values.begin()), quote(name)));
    std::vector<double>& sorted = replay->columns.emplace_back(name, std::vector<double>()).second;
    for (const std::size_t row : rows) sorted.push_back(values[row]);
  }
  return replay;
}

}  // namespace simbatch
