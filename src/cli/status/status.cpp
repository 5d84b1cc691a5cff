#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "cli/commands.hpp"
#include "cli/status/status_rows.hpp"
#include "input/encodings.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"

namespace simbatch {
namespace {

using StatusRows = std::vector<StatusRow>;

template <class Cell>
void add_status_column(ResultTable& table, const char* name, const StatusRows& rows, Cell cell) {
  std::vector<std::decay_t<std::invoke_result_t<Cell, const StatusRow&>>> cells;
  for (const StatusRow& row : rows) cells.push_back(std::invoke(cell, row));
  table.add(name, "", std::move(cells));
}

ResultTable status_for_programs(const StatusRows& rows) {
  ResultTable table;
  const auto add = [&](const char* name, auto cell) { add_status_column(table, name, rows, cell); };
  add("file", [](const StatusRow& row) { return to_utf8(row.file); });
  add("state", &StatusRow::state);
  add("fraction_done", &StatusRow::fraction_done);
  add("std_error", [](const StatusRow& row) { return row.precision.std_error; });
  add("relative_error", [](const StatusRow& row) { return row.precision.relative_error; });
  add("seconds_left", &StatusRow::seconds_left);
  add("more_may_follow", [](const StatusRow& row) { return std::int64_t{row.at_least ? 1 : 0}; });
  add("seconds_since_saved", &StatusRow::age);
  add("slurm_job", &StatusRow::slurm_job);
  add("slurm_state", &StatusRow::slurm_state);
  add("note", &StatusRow::note);
  return table;
}

std::string error_cell(double error) { return std::isnan(error) ? "-" : fmt::format("{:.2g}", error); }

/// It is rounded down, so that 100% means done.
std::string done_cell(const StatusRow& row) {
  return std::isnan(row.fraction_done) ? "-" : fmt::format("{:.1f}%", std::floor(1000 * row.fraction_done) / 10);
}

std::string time_left_cell(const StatusRow& row) {
  if (std::isnan(row.seconds_left) || row.state == "complete") return "-";
  return (row.at_least ? "> " : "") + format_duration(row.seconds_left);
}

Results status_for_people(const StatusRows& rows) {
  Results table;
  const auto add = [&](const char* name, auto cell) { add_status_column(table, name, rows, cell); };
  const auto add_if_any = [&](const char* name, auto cell) {
    if (std::ranges::any_of(rows, [&](const StatusRow& row) { return !std::invoke(cell, row).empty(); }))
      add(name, cell);
  };
  add("file", [](const StatusRow& row) { return (row.is_part ? "  " : "") + row.file; });
  add("state", &StatusRow::state);
  add("done", done_cell);
  add("std_error", [](const StatusRow& row) { return error_cell(row.precision.std_error); });
  add("relative", [](const StatusRow& row) { return error_cell(row.precision.relative_error); });
  add("left", time_left_cell);
  add("saved", [](const StatusRow& row) { return std::isnan(row.age) ? "-" : format_duration(row.age) + " ago"; });
  add_if_any("job", &StatusRow::slurm_job);
  add_if_any("slurm", &StatusRow::slurm_state);
  add_if_any("note", &StatusRow::note);
  return table;
}

}  // namespace

ExitStatus status_command(const StatusOptions& options) {
  constexpr std::uint64_t few_shards = 10;
  const bool is_table = options.format == "table";
  const StatusRows rows = status_rows(survey(options.paths.empty() ? Words{"."} : options.paths),
                                      is_table && !options.shards ? few_shards : UINT64_MAX);
  if (!is_table) {
    (options.format == "csv" ? print_csv : print_json)(status_for_programs(rows), {}, print);
  } else if (rows.empty()) {
    say("there are no jobs or results here");
  } else {
    print_table(status_for_people(rows), {.limit = rows.size()});
  }
  return ExitStatus::done;
}

}  // namespace simbatch
