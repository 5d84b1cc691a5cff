#pragma once

#include <optional>
#include <vector>

#include "builders/context.hpp"

namespace simbatch {

/// Recorded event times, by the day (or any other period) in which they fell.
struct Events {
  std::vector<std::vector<double>> days;
  /// Days that lie between the first and the last on the calendar, and are not in the record.
  std::uint64_t skipped_days = 0;
  /// From `window`, in the unit of the times. All times lie in it.
  std::optional<std::pair<double, double>> window;
  /// The window is in dates, so there is one record, in days from the window's start.
  bool in_days = false;
  /// Whether anything says on which day an event fell.
  bool has_days = false;
  Words notes;
};

/// From `times`, or from [data]. Clock times become hours. If the window is given in dates, all events form one record,
/// in days from the window's start. Without `needs_times`, a file may give the days alone.
Events read_events(const Context& context, bool needs_times);

}  // namespace simbatch
