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

bool Network::is_nearly_plain(const std::vector<Input>& inputs) const {
  const auto is_simple = [](const Station& station) {
    return station.is_plain && !station.chooses_late && !station.admit && !station.overflow;
  };
  return !forks && !has_population && resources.empty() && attributes.empty() &&
         std::ranges::all_of(stations, is_simple) &&
         std::ranges::none_of(inputs, [](const Input& input) { return input.formula != nullptr; });
}

bool Network::allows_look_ahead() const {
  const auto suits = [](const Station& station) {
    return station.servers == 0 ? station.route.places == std::vector{Route::exit} : station.servers <= 32;
  };
  return !needs_snapping && serves_all_in_order() && std::ranges::all_of(stations, suits);
}

bool Network::is_one_line() const {
  const Station& only = stations[0];
  const bool has_one_target = only.target == target || (std::isnan(only.target) && std::isnan(target));
  return is_plain && !needs_snapping && !steady && sources.size() == 1 && stations.size() == 1 && only.servers == 1 &&
         only.capacity <= 4096 && only.route.is_fixed() && !only.staffing && !only.has_unlike_servers &&
         !has_patience && has_one_target;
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
  if (!is_plain) {
    // So many things can bring events together that any time which recurs is enough.
    return std::ranges::any_of(sources, [](const CustomerSource& source) { return source.law.needs_snapping; }) ||
           std::ranges::any_of(inputs, [](const Input& input) {
             return input.is_time() && input.has_atoms() && (input.formula || input.most() > 0) &&
                    input.least() != HUGE_VAL;
           });
  }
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
  const auto send = [](const Change& change, const Route& onward, std::size_t before, double flow, Flows& flows) {
    const Route* kinds = change.kind ? &change.kind->of(before) : nullptr;
    for (std::size_t k = 0; k < (kinds != nullptr ? kinds->places.size() : 1); ++k) {
      const std::size_t kind = kinds != nullptr ? kinds->places[k] : before;
      const Route& route = onward.of(kind);
      for (std::size_t i = 0; i < route.places.size(); ++i) {
        if (route.places[i] != Route::exit)
          flows[route.places[i]][kind] += flow * route.probability(i) * (kinds != nullptr ? kinds->probability(k) : 1);
      }
    }
  };
  const auto staff_of = [&](const Pool& own) {
    const double staff = !own.has_limited_staff() ? HUGE_VAL : own.staffing ? own.staffing->mean(close) : own.servers;
    const double down =
        own.breakdowns ? inputs[own.breakdowns->repair_time].mean() / inputs[own.breakdowns->uptime].mean() : 0;
    return staff * static_cast<double>(own.most_batch) / (1 + down);
  };
  Flows outside(stations.size(), std::vector<double>(classes.size()));
  for (const CustomerSource& source : sources)
    send(source.change, source.route, source.kind, source.law.mean_rate(inputs, close), outside);

  // A customer's mean service, and what a station's servers can do.
  Flows work;
  std::vector<double> staff;
  for (const Station& station : stations) {
    double speed = 0;
    for (std::size_t i = 0; station.has_unlike_servers && i < station.servers; ++i)
      speed += 1 / inputs[station.service[i]].mean();
    staff.push_back(staff_of(station));
    std::vector<double>& by_class = work.emplace_back();
    for (std::size_t kind = 0; kind < classes.size(); ++kind)
      by_class.push_back(station.has_unlike_servers ? station.servers / speed : inputs[station.service[kind]].mean());
  }
  Flows flows = outside;
  const auto work_at = [&](std::size_t i, bool only_patient) {
    double sum = 0;
    for (std::size_t kind = 0; kind < classes.size() && !stations[i].admit && !stations[i].joins; ++kind) {
      if (flows[i][kind] != 0 && (!only_patient || stations[i].patience.empty() ||
                                  inputs[stations[i].patience[kind]].constant == EventList::never))
        sum += flows[i][kind] * work[i][kind];
    }
    return sum;
  };
  for (int turn = 0; turn < 2000; ++turn) {
    Flows next = outside;
    for (std::size_t i = 0; i < stations.size(); ++i) {
      // An overloaded station passes on only what it can serve.
      const double excess = std::max(1.0, work_at(i, false) / staff[i]);
      for (std::size_t kind = 0; kind < classes.size() && !stations[i].admit && !stations[i].joins; ++kind)
        send(stations[i].change, stations[i].route, kind, flows[i][kind] / excess, next);
    }
    if (std::exchange(flows, next) == next) break;
  }
  std::vector<double> loads(stations.size() + resources.size());
  for (std::size_t i = 0; i < stations.size(); ++i) {
    if (stations[i].capacity != UINT64_MAX) continue;
    loads[i] = work_at(i, true) / staff[i];
    for (const PoolClaim& claim : stations[i].claims) {
      if (claim.pool != i) loads[claim.pool] += claim.count * work_at(i, true) / staff_of(pool(claim.pool));
    }
  }
  return loads;
}

}  // namespace simbatch
