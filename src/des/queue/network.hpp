#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "des/arrivals.hpp"

namespace simbatch {

/// Where a customer goes next.
struct Route {
  static constexpr std::uint32_t exit = UINT32_MAX;

  /// Stations by number, or `exit`.
  std::vector<std::uint32_t> places{exit};
  /// Cumulative.
  std::vector<double> shares{1};
  /// Only if there is more than one place.
  InputId uniforms = 0;

  [[nodiscard]] bool is_fixed() const { return places.size() == 1; }
  [[nodiscard]] double probability(std::size_t i) const { return shares[i] - (i == 0 ? 0 : shares[i - 1]); }
  [[nodiscard]] std::uint32_t choose(Feed* feeds) const {
    if (is_fixed()) return places[0];
    return places[std::upper_bound(shares.begin(), shares.end() - 1, feeds[uniforms]()) - shares.begin()];
  }
};

struct Station {
  std::string name;
  /// The most that are ever on duty, or 0 for as many as are needed. An infinite shift adds others, without numbers.
  std::uint32_t servers = 1;
  /// How many are on duty, if that changes. They are the lowest-numbered, and one whose shift ends finishes first.
  std::optional<Steps> staffing;
  /// By class, drawn on arrival. For unlike servers it is by server, and drawn when the service starts.
  std::vector<InputId> service;
  bool has_unlike_servers = false;
  /// By class: how long a customer waits before leaving the network. Empty if nobody does.
  std::vector<InputId> patience;
  /// Customers waiting and in service.
  std::uint64_t capacity = UINT64_MAX;
  /// When it is full, customers from other stations stay with their servers. Otherwise they are lost.
  bool blocks = false;
  /// A wait that counts as short, or NaN.
  double target = NAN;
  Route route;
  /// If its last shift has nobody when arrivals end, the last staff serve those inside, unless these all give up.
  bool recalls_staff = false;

  [[nodiscard]] bool has_infinite_shift() const { return staffing && std::ranges::max(staffing->values) == HUGE_VAL; }
  /// Its staffed time is finite.
  [[nodiscard]] bool has_limited_staff() const { return servers > 0 && !has_infinite_shift(); }
};

struct CustomerSource {
  std::string name;
  ArrivalLaw law;
  Route route;
  std::uint32_t kind = 0;
};

struct CustomerClass {
  std::string name;
  /// From 0, which is served first.
  std::uint32_t rank = 0;
};

/// How a replication observes the steady state of a network that does not change with time.
struct SteadyState {
  /// The warm-up, before `close` and `customers` begin to count. Arrivals go on for up to as long afterwards.
  double warmup = 0;
  /// The mean time from one customer to the next.
  double gap = 0;
  /// Where arrivals can keep a rhythm, each replication adds to its warm-up by a draw from this.
  std::optional<Stream> stagger;
};

struct Network {
  std::vector<CustomerSource> sources;
  std::vector<Station> stations;
  /// At least one.
  std::vector<CustomerClass> classes;
  /// Arrivals end at this time, or with this many after the warm-up. Those inside are then served.
  double close = EventList::never;
  std::uint64_t customers = UINT64_MAX;
  double warmup = 0;
  /// In place of `warmup`.
  std::optional<SteadyState> steady;
  /// For a customer's waits added up, or NaN.
  double target = NAN;

  /// Times can tie, and would miss each other by rounding unless they are kept on a `TimerGrid`.
  bool needs_grid = false;

  /// Where averages over time end, once the count of customers is reached, from the first and the last of their
  /// arrivals. It is infinite for the last departure.
  [[nodiscard]] double end_of_span(double first, double last) const { return last > first ? last : close; }
  /// The time at which the sources and the shifts stop.
  [[nodiscard]] double closing_time() const { return steady ? EventList::never : close; }
  /// The customers of all sources for each unit of time, up to `close`.
  [[nodiscard]] double mean_rate(const std::vector<Input>& inputs) const;
  /// Whether all of a count of customers can come at one time, with more than a negligible chance.
  [[nodiscard]] bool can_come_at_once(const std::vector<Input>& inputs) const;
  /// Nobody is on duty at the station when the shifts stop, or after they have all begun.
  [[nodiscard]] bool ends_unstaffed(const Station& station) const {
    return station.staffing && (closes() || station.staffing->period == HUGE_VAL) &&
           station.staffing->value_before(close) == 0;
  }
  [[nodiscard]] bool closes() const { return close < EventList::never; }
  /// More events than these at one time are taken for a loop.
  [[nodiscard]] std::uint64_t most_simultaneous_events() const {
    return 10'000'000 + (customers == UINT64_MAX ? 0 : 2 * stations.size() * customers);
  }
  /// No capacity, abandonment, shifts or priorities.
  [[nodiscard]] bool serves_all_in_order() const;
  /// Whether two events can fall on one time by sums that are rounded differently.
  [[nodiscard]] bool rounds_ties(const std::vector<Input>& inputs) const;
  /// For each station, whether a customer there can ever come to `goal`, which may be `Route::exit`.
  [[nodiscard]] std::vector<bool> leads_to(std::uint32_t goal) const;
  [[nodiscard]] bool can_return_to(std::uint32_t station) const;
  /// For each station, its arrivals who never give up, over what its servers can do, in the long run. NaN where that is
  /// not known.
  [[nodiscard]] std::vector<double> loads(const std::vector<Input>& inputs) const;
};

}  // namespace simbatch
