#include "des/queue/network.hpp"

#include <cmath>
#include <utility>

namespace simbatch {

bool Network::serves_all_in_order() const {
  const auto serves_all = [](const Station& station) {
    return !station.staffing && station.patience.empty() && station.capacity == UINT64_MAX;
  };
  return std::ranges::all_of(stations, serves_all) && std::ranges::max(classes, {}, &CustomerClass::rank).rank == 0;
}

double Network::mean_rate(const std::vector<Input>& inputs) const {
  double rate = 0;
  for (const CustomerSource& source : sources) rate += source.law.mean_rate(inputs, close);
  return rate;
}

bool Network::can_come_at_once(const std::vector<Input>& inputs) const {
  double most = 0;
  for (const CustomerSource& source : sources) {
    const double repeats = inputs[source.law.gaps].chance_of_zero();
    const double batches = repeats == 0 ? 1 : repeats < 1 ? 1 - 42 / std::log(repeats) : HUGE_VAL;
    most += batches * (source.law.batch ? inputs[*source.law.batch].most(1e-18) : 1);
  }
  return customers != UINT64_MAX && !(static_cast<double>(customers) > most);
}

bool Network::rounds_ties(const std::vector<Input>& inputs) const {
  const auto recurs = [&](InputId id) {
    return inputs[id].has_atoms() && (inputs[id].source != nullptr || inputs[id].constant < EventList::never);
  };
  const auto has_fixed_times = [&](std::uint32_t place) {
    return place != Route::exit && (std::ranges::any_of(stations[place].service, recurs) ||
                                    std::ranges::any_of(stations[place].patience, recurs));
  };
  const bool can_tie =
      std::ranges::any_of(sources,
                          [&](const CustomerSource& source) { return recurs(source.law.gaps) || source.law.batch; }) ||
      std::ranges::any_of(stations, [&](const Station& station) {
        return station.staffing || (std::ranges::any_of(station.service, recurs) &&
                                    std::ranges::any_of(station.route.places, has_fixed_times));
      });
  if (!can_tie) return false;
  if (std::ranges::any_of(inputs, &Input::has_inexact_atoms)) return true;
  // Whole numbers are rounded too, when they are added to a time that is not whole. That matters where the order of
  // two events decides who is served.
  return !serves_all_in_order() && !std::ranges::all_of(inputs, &Input::has_atoms) &&
         std::ranges::any_of(stations,
                             [&](const Station& station) { return std::ranges::any_of(station.service, recurs); });
}

std::vector<bool> Network::leads_to(std::uint32_t goal) const {
  std::vector<bool> leads(stations.size());
  for (bool has_grown = true; std::exchange(has_grown, false);) {
    for (std::size_t i = stations.size(); i-- > 0;) {
      const auto is_way = [&](std::uint32_t place) { return place == goal || (place != Route::exit && leads[place]); };
      if (!leads[i] && std::ranges::any_of(stations[i].route.places, is_way)) leads[i] = has_grown = true;
    }
  }
  return leads;
}

bool Network::can_return_to(std::uint32_t station) const {
  std::vector<bool> is_reached(stations.size());
  for (std::vector<std::uint32_t> ahead{station}; !ahead.empty() && !is_reached[station];) {
    const Route& route = stations[ahead.back()].route;
    ahead.pop_back();
    for (const std::uint32_t place : route.places) {
      if (place == Route::exit || is_reached[place]) continue;
      is_reached[place] = true;
      ahead.push_back(place);
    }
  }
  return is_reached[station];
}

std::vector<double> Network::loads(const std::vector<Input>& inputs) const {
  // Flows are by station, and then by class.
  using Flows = std::vector<std::vector<double>>;
  const auto send = [](const Route& route, std::size_t kind, double flow, Flows& flows) {
    for (std::size_t i = 0; i < route.places.size(); ++i) {
      if (route.places[i] != Route::exit) flows[route.places[i]][kind] += flow * route.probability(i);
    }
  };
  Flows outside(stations.size(), std::vector<double>(classes.size()));
  for (const CustomerSource& source : sources)
    send(source.route, source.kind, source.law.mean_rate(inputs, close), outside);

  Flows work;
  for (const Station& station : stations) {
    const double staff = !station.has_limited_staff() ? HUGE_VAL
                         : station.staffing           ? station.staffing->mean(close)
                                                      : station.servers;
    double speed = 0;
    for (std::size_t i = 0; station.has_unlike_servers && i < station.servers; ++i)
      speed += 1 / inputs[station.service[i]].mean();
    std::vector<double>& by_class = work.emplace_back();
    for (std::size_t kind = 0; kind < classes.size(); ++kind)
      by_class.push_back(station.has_unlike_servers ? station.servers / (speed * staff)
                                                    : inputs[station.service[kind]].mean() / staff);
  }

  std::vector<double> loads(stations.size());
  Flows flows = outside;
  for (int turn = 0; turn < 2000; ++turn) {
    Flows next = outside;
    for (std::size_t i = 0; i < stations.size(); ++i) {
      loads[i] = 0;
      for (std::size_t kind = 0; kind < classes.size(); ++kind)
        loads[i] += flows[i][kind] == 0 ? 0 : flows[i][kind] * work[i][kind];
      // An overloaded station passes on only what it can serve.
      for (std::size_t kind = 0; kind < classes.size(); ++kind)
        send(stations[i].route, kind, flows[i][kind] / std::max(1.0, loads[i]), next);
    }
    if (std::exchange(flows, next) == next) break;
  }
  for (std::size_t i = 0; i < stations.size(); ++i) {
    if (stations[i].patience.empty()) continue;
    loads[i] = 0;
    for (std::size_t kind = 0; kind < classes.size(); ++kind) {
      if (inputs[stations[i].patience[kind]].constant == EventList::never) loads[i] += flows[i][kind] * work[i][kind];
    }
  }
  return loads;
}

}  // namespace simbatch
