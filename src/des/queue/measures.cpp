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

bool loses(const Network& network, std::uint32_t number) {
  const Station& station = network.stations[number];
  const auto feeds_it = [&](const CustomerSource& source) {
    return std::ranges::count(source.route.places, number) > 0;
  };
  return station.capacity != UINT64_MAX && (!station.blocks || std::ranges::any_of(network.sources, feeds_it));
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

  [[nodiscard]] double most_utilization() const { return loses_staff ? HUGE_VAL : 1; }
};

double limit_of(std::uint64_t count) { return count == UINT64_MAX ? HUGE_VAL : static_cast<double>(count); }

Traits traits_of(const Network& network, std::uint32_t number) {
  const Station& station = network.stations[number];
  const bool waits = station.servers > 0 && (station.capacity > station.servers || station.staffing);
  const double room = limit_of(station.capacity);
  const double least_staff = station.staffing ? std::ranges::min(station.staffing->values) : station.servers;
  return {.waits = waits,
          .loses = loses(network, number),
          .abandons = waits && !station.patience.empty(),
          .has_target = !std::isnan(station.target),
          .has_servers = station.has_limited_staff(),
          .loses_staff = station.has_limited_staff() && station.staffing && station.staffing->falls(),
          .waiting_room = waits && least_staff < room ? room - least_staff : 0,
          .room = room};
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
    ratio(time, M::time, M::served);
    if (traits.waits) ratio("delayed", M::delayed, M::served, 1);
    if (traits.has_target) ratio("within_target", M::within_target, M::arrivals, 1);
    if (traits.loses) ratio("loss", M::lost, M::arrivals, 1);
    if (traits.abandons) ratio("abandonment", M::abandoned, M::arrivals, 1);
    count("served", first_ + M::served, most_served);
  }

  void over_time(const Traits& traits, const char* number) {
    if (traits.waits) ratio("queue_length", M::waiting_area, M::span, traits.waiting_room);
    ratio(number, M::present_area, M::span, traits.room);
    if (traits.has_servers) ratio("utilization", M::busy_area, M::staffed_area, traits.most_utilization());
    ratio("throughput", M::departures, M::span);
    if (network_.closes())
      outputs.push_back({.name = prefix_ + "overtime", .column = first_ + M::overtime, .least = 0});
  }

  std::vector<Output> outputs;

 private:
  const Network& network_;
  std::string prefix_;
  std::size_t first_ = 0;
};

}  // namespace

Totals::Totals(const Network& network) : network_(&network) {
  std::size_t end = of_class(network.classes.size());
  for (const Station& station : network.stations)
    server_columns_.push_back(std::exchange(end, end + (counts_servers(station) ? station.servers : 0)));
  values.resize(end);
}

void Totals::complete(const Span& span) {
  const Network& network = *network_;
  double* whole = values.data();
  for (std::size_t kind = 0; kind < network.classes.size(); ++kind) {
    for (std::size_t measure = 0; measure <= M::within_target; ++measure)
      whole[measure] += values[of_class(kind) + measure];
  }
  for (std::size_t i = 0; i < network.stations.size(); ++i)
    whole[M::last_departure] = std::max(whole[M::last_departure], values[of_station(i) + M::last_departure]);
  const double end = std::max(span.end < EventList::never ? span.end : whole[M::last_departure], span.start);
  whole[M::span] = end - span.start;
  whole[M::overtime] = std::max(whole[M::last_departure] - span.close, 0.0);
  for (std::size_t i = 0; i < network.stations.size(); ++i) {
    const Station& station = network.stations[i];
    double* own = values.data() + of_station(i);
    own[M::span] = whole[M::span];
    own[M::overtime] = std::max(own[M::last_departure] - span.close, 0.0);
    own[M::present_area] = own[M::waiting_area] + own[M::busy_area] + own[M::blocked_area];
    whole[M::waiting_area] += own[M::waiting_area];
    whole[M::present_area] += own[M::present_area];
    if (!station.has_limited_staff()) continue;
    own[M::staffed_area] = station.staffing ? station.staffing->integral(end) - station.staffing->integral(span.start)
                                            : station.servers * own[M::span];
    whole[M::staffed_area] += own[M::staffed_area];
    whole[M::busy_area] += own[M::busy_area];
  }
}

void Totals::complete_without_losses(const Span& span) {
  for (std::size_t first = of_station(0); first < of_class(network_->classes.size()); first += M::count)
    values[first + M::arrivals] = values[first + M::served];
  complete(span);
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
  const double customers = limit_of(network.customers);
  // Only by coming back can a customer be served twice at one station.
  const auto most_visits = [&](std::uint32_t station) {
    return customers < HUGE_VAL && network.can_return_to(station) ? HUGE_VAL : customers;
  };
  OutputList list(network);
  list.of_customers(any, "time_in_system", customers);
  list.over_time(any, "number_in_system");
  for (std::size_t kind = 0; network.classes.size() > 1 && kind < network.classes.size(); ++kind) {
    list.turn_to(network.classes[kind].name, of_class(kind));
    list.of_customers(any, "time_in_system", customers);
  }
  for (std::size_t i = 0; i < network.stations.size(); ++i) {
    const Station& station = network.stations[i];
    list.turn_to(station.name, of_station(i));
    const double visits = most_visits(static_cast<std::uint32_t>(i));
    list.of_customers(traits[i], "time_in_station", visits);
    for (std::size_t server = 0; counts_servers(station) && server < station.servers; ++server)
      list.count(fmt::format("served.{}", server + 1), of_servers(i) + server, visits);
    list.over_time(traits[i], "number_in_station");
    const auto blocks = [&](std::uint32_t place) {
      return place != Route::exit && place != i && network.stations[place].blocks;
    };
    if (traits[i].has_servers && std::ranges::any_of(station.route.places, blocks))
      list.ratio("blocked", M::blocked_area, M::staffed_area, traits[i].most_utilization());
  }
  return list.outputs;
}

}  // namespace simbatch
