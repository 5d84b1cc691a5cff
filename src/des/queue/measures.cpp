#include "des/queue/measures.hpp"

#include <fmt/format.h>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

namespace simbatch {

namespace {

using M = Measures;

bool has(const std::optional<Route>& route, std::uint32_t place) {
  return route && std::ranges::count(route->places, place) > 0;
}

bool turns_away(const Network& network, std::uint32_t number) {
  const Station& station = network.stations[number];
  const auto feeds_it = [&](const CustomerSource& source) {
    return std::ranges::count(source.route.places, number) > 0;
  };
  const auto spills_in = [&](const Station& other) { return has(other.overflow, number); };
  return station.admit ||
         (station.capacity != UINT64_MAX && (!station.blocks || std::ranges::any_of(network.sources, feeds_it) ||
                                             std::ranges::any_of(network.stations, spills_in)));
}

/// One who has been turned away is lost on coming back to the same station.
bool loses(const Network& network, std::uint32_t number) {
  const std::optional<Route>& overflow = network.stations[number].overflow;
  const auto may_end = [&](std::uint32_t place) { return place == Route::exit || network.stations[place].overflow; };
  return turns_away(network, number) && (!overflow || std::ranges::any_of(overflow->places, may_end));
}

bool is_blocked(const Network& network, std::size_t number) {
  return std::ranges::any_of(network.stations[number].route.places, [&](std::uint32_t place) {
    return place != Route::exit && place != number && network.stations[place].blocks;
  });
}

/// What can happen at a station, or anywhere in the network.
struct Traits {
  bool waits = false;
  bool loses = false;
  bool abandons = false;
  bool has_target = false;
  bool has_servers = false;
  /// Work can go on after the end of a shift, and so outside the staffed time.
  bool loses_staff = false;
  /// The most customers who can be waiting, and present.
  double waiting_room = 0;
  double room = 0;
  bool takes_time = true;

  [[nodiscard]] double most_utilization() const { return loses_staff ? HUGE_VAL : 1; }
};

double limit_of(std::uint64_t count) { return count == UINT64_MAX ? HUGE_VAL : static_cast<double>(count); }

Traits traits_of(const Network& network, std::uint32_t number) {
  const Station& station = network.stations[number];
  const bool waits = station.is_plain ? station.servers > 0 && (station.capacity > station.servers || station.staffing)
                                      : !station.claims.empty() || !station.shares();
  const double room = limit_of(station.capacity);
  const double least_staff = !station.is_plain  ? 0
                             : station.staffing ? std::ranges::min(station.staffing->values)
                                                : station.servers;
  return {.waits = waits,
          .loses = loses(network, number),
          .abandons = waits && !station.patience.empty(),
          .has_target = !std::isnan(station.target),
          .has_servers = station.has_limited_staff(),
          .loses_staff = station.has_limited_staff() && station.staffing && station.staffing->falls(),
          .waiting_room = waits && least_staff < room ? room - least_staff : 0,
          .room = room,
          .takes_time = !station.is_instant || waits || is_blocked(network, number)};
}

class OutputList {
 public:
  explicit OutputList(const Network& network) : network_(network) {}

  void turn_to(const std::string& name, std::size_t first) {
    prefix_ = name.empty() ? "" : name + ".";
    first_ = first;
  }
  void ratio(const char* name, std::size_t total, std::size_t per, double most = HUGE_VAL) {
    outputs.push_back(
        {.name = prefix_ + name, .column = first_ + total, .per = first_ + per, .least = 0, .most = most});
  }
  /// Where the job fixes the count of customers, a count may not vary, so no stopping rule waits for it unasked.
  void count(const std::string& name, std::size_t column, double most) {
    outputs.push_back({.name = prefix_ + name,
                       .column = column,
                       .is_target = network_.customers == UINT64_MAX,
                       .least = 0,
                       .most = most});
  }

  void of_customers(const Traits& traits, const char* time, double most_served) {
    if (traits.waits) ratio("wait", M::wait, M::served);
    if (traits.takes_time) ratio(time, M::time, M::served);
    if (traits.waits) ratio("delayed", M::delayed, M::served, 1);
    if (traits.has_target) ratio("within_target", M::within_target, M::arrivals, 1);
    if (traits.loses) ratio("loss", M::lost, M::arrivals, 1);
    if (traits.abandons) ratio("abandonment", M::abandoned, M::arrivals, 1);
    count("served", first_ + M::served, most_served);
  }

  void of_resource(const Pool& pool) {
    ratio("wait", M::wait, M::served);
    ratio("delayed", M::delayed, M::served, 1);
    ratio("queue_length", M::waiting_area, M::span);
    ratio("in_use", M::busy_area, M::span, pool.servers);
    ratio("utilization", M::busy_area, M::staffed_area, pool.staffing && pool.staffing->falls() ? HUGE_VAL : 1);
    if (pool.breakdowns) ratio("down", M::down_area, M::span, pool.servers);
  }

  /// Without a `number`, nobody enters or leaves.
  void over_time(const Traits& traits, const char* number, bool is_open) {
    if (traits.waits) ratio("queue_length", M::waiting_area, M::span, traits.waiting_room);
    if (number != nullptr && traits.takes_time) ratio(number, M::present_area, M::span, traits.room);
    if (traits.has_servers) ratio("utilization", M::busy_area, M::staffed_area, traits.most_utilization());
    if (number != nullptr) ratio("throughput", M::departures, M::span);
    if (network_.closes() && is_open)
      outputs.push_back({.name = prefix_ + "overtime", .column = first_ + M::overtime, .least = 0});
  }

  std::vector<Output> outputs;

 private:
  const Network& network_;
  std::string prefix_;
  std::size_t first_ = 0;
};

}  // namespace

Totals::Totals(const Network& network)
    : network_(&network), width_(of_pool(network.stations.size() + network.resources.size())) {
  for (const Station& station : network.stations)
    server_columns_.push_back(std::exchange(width_, width_ + (counts_servers(station) ? station.servers : 0)));
  values.resize(width_);
}

double Totals::complete(const Span& span) {
  double* whole = values.data();
  for (std::size_t i = 0; i < network_->stations.size(); ++i) {
    double* own = whole + of_station(i);
    whole[M::last_departure] = std::max(whole[M::last_departure], own[M::last_departure]);
    own[M::overtime] = std::max(own[M::last_departure] - span.close, 0.0);
  }
  whole[M::overtime] = std::max(whole[M::last_departure] - span.close, 0.0);
  const double end = std::max(span.end < EventList::never ? span.end : whole[M::last_departure], span.start);
  add_span(whole, span.start, end);
  add_up(whole);
  return end;
}

void Totals::add_span(double* whole, double from, double to) const {
  whole[M::span] += to - from;
  for (std::size_t i = 0; i < network_->stations.size() + network_->resources.size(); ++i) {
    const Pool& pool = network_->pool(i);
    double* own = whole + of_pool(i);
    own[M::span] += to - from;
    if (!pool.has_limited_staff()) continue;
    own[M::staffed_area] +=
        pool.staffing ? pool.staffing->integral(to) - pool.staffing->integral(from) : pool.servers * (to - from);
  }
}

void Totals::add_up(double* whole) const {
  for (std::size_t kind = 0; kind < network_->classes.size(); ++kind) {
    for (std::size_t measure = 0; measure <= M::within_target; ++measure)
      whole[measure] += whole[of_class(kind) + measure];
  }
  for (std::size_t i = 0; i < network_->stations.size(); ++i) {
    const Station& station = network_->stations[i];
    double* own = whole + of_station(i);
    own[M::present_area] += own[M::waiting_area] + (station.shares() ? 0 : own[M::busy_area]) + own[M::blocked_area];
    whole[M::waiting_area] += own[M::waiting_area];
    // The parts of a customer would count several times.
    if (!network_->forks) whole[M::present_area] += own[M::present_area];
    if (!station.has_limited_staff()) continue;
    whole[M::staffed_area] += own[M::staffed_area];
    whole[M::busy_area] += own[M::busy_area];
  }
}

std::vector<Output> Totals::outputs() const {
  const Network& network = *network_;
  std::vector<Traits> traits;
  Traits any{.has_target = !std::isnan(network.target)};
  for (std::uint32_t i = 0; i < network.stations.size(); ++i) {
    const Traits& own = traits.emplace_back(traits_of(network, i));
    any = {any.waits || own.waits,
           any.loses || own.loses,
           any.abandons || own.abandons,
           any.has_target,
           any.has_servers || own.has_servers,
           any.loses_staff || own.loses_staff,
           any.waiting_room + own.waiting_room,
           any.room + own.room};
  }
  // A customer who has forked is in the network, and at no station.
  if (network.forks) any.room = HUGE_VAL;
  const double customers = limit_of(network.customers);
  const bool is_open = !std::ranges::all_of(network.sources, &CustomerSource::is_closed);
  // Only by coming back can a customer be served twice at one station.
  const auto most_visits = [&](std::uint32_t station) {
    return customers < HUGE_VAL && (!network.is_plain || network.can_return_to(station)) ? HUGE_VAL : customers;
  };
  OutputList list(network);
  if (is_open) list.of_customers(any, "time_in_system", customers);
  list.over_time(any, is_open ? "number_in_system" : nullptr, is_open);
  const bool has_classes = network.classes.size() > 1 || (!network.is_plain && !network.classes[0].name.empty());
  for (std::size_t kind = 0; has_classes && kind < network.classes.size(); ++kind) {
    list.turn_to(network.classes[kind].name, of_class(kind));
    if (network.classes[kind].can_leave) list.of_customers(any, "time_in_system", customers);
  }
  for (std::size_t i = 0; i < network.stations.size(); ++i) {
    const Station& station = network.stations[i];
    list.turn_to(station.name, of_station(i));
    const double visits = most_visits(static_cast<std::uint32_t>(i));
    list.of_customers(traits[i], "time_in_station", visits);
    for (std::size_t server = 0; counts_servers(station) && server < station.servers; ++server)
      list.count(fmt::format("served.{}", server + 1), of_servers(i) + server, visits);
    if (station.overflow) list.ratio("overflow", M::overflowed, M::arrivals, 1);
    list.over_time(traits[i], "number_in_station", is_open);
    if (station.breakdowns) list.ratio("down", M::down_area, M::span, station.servers);

    if (traits[i].has_servers && !station.shares() && is_blocked(network, i))
      list.ratio("blocked", M::blocked_area, M::staffed_area, traits[i].most_utilization());
  }
  for (std::size_t i = 0; i < network.resources.size(); ++i) {
    list.turn_to(network.resources[i].name, of_pool(network.stations.size() + i));
    list.of_resource(network.resources[i]);
  }
  return list.outputs;
}

}  // namespace simbatch
