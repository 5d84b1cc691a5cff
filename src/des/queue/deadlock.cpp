#include "des/queue/deadlock.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cstddef>

#include "core/text.hpp"

namespace simbatch {

namespace {

[[noreturn]] void name_deadlock(std::span<const std::uint32_t> stuck, std::span<const StationState> stations,
                                double time) {
  Words names;
  for (const std::uint32_t place : stuck) names.push_back(quote(stations[place].plan->name));
  throw RandomFault(
      fmt::format("there is a deadlock at time {:.6g}: every server of {} holds a customer for a station that is "
                  "full. Give one of them more capacity, or when_full = \"loss\"",
                  time, list_words(names)));
}

/// Whether a customer of the station `from` waits for room at this one.
bool holds_up(const StationState& station, std::uint32_t from, std::span<const Customer> customers) {
  std::uint32_t id = station.held.head;
  while (id != Customer::nobody && customers[id].station != from) id = customers[id].next;
  return id != Customer::nobody;
}

}  // namespace

void refuse_deadlock(std::uint32_t first, std::span<const StationState> stations, std::span<const Customer> customers,
                     double time, std::vector<std::uint32_t>& stuck) {
  stuck.assign(1, first);
  for (std::size_t i = 0; i < stuck.size(); ++i) {
    const StationState& station = stations[stuck[i]];
    const Station& plan = *station.plan;
    const std::uint64_t most_served = plan.has_limited_staff() ? plan.servers : plan.capacity;
    if (station.blocked < most_served || plan.servers == 0 || (station.waiting > 0 && !plan.patience.empty())) return;
    for (const std::uint32_t place : plan.route.places) {
      if (place != Route::exit && holds_up(stations[place], stuck[i], customers) &&
          std::ranges::find(stuck, place) == stuck.end())
        stuck.push_back(place);
    }
  }
  name_deadlock(stuck, stations, time);
}

void name_the_stranded(std::span<const StationState> stations, double time) {
  std::vector<std::uint32_t> stuck;
  for (std::uint32_t place = 0; place < stations.size(); ++place) {
    const StationState& station = stations[place];
    if (station.blocked > 0) stuck.push_back(place);
    if (station.waiting == 0 || station.on_duty > 0) continue;
    throw RandomFault(fmt::format("station {} is left with {} and no server on duty. {}", quote(station.plan->name),
                                  counted(station.waiting, "customer"),
                                  station.last_staff == 0
                                      ? "Its first shift with a server must start before 'close'"
                                      : "Their patience has no end, so the last shift needs a server"));
  }
  if (stuck.empty()) throw RandomFault("the clock has overflowed");
  name_deadlock(stuck, stations, time);
}

}  // namespace simbatch
