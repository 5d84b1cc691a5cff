#include <fmt/format.h>
#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "des/queue/network_engine.hpp"

// What a step can do beyond a plain service: choose, turn away, fork and join, be shared, and be interrupted.
namespace simbatch {

double Engine::value_of(InputId input, Id id) {
  if (!formulas_[input]) return feeds_[input]();
  situation_.now = now_;
  situation_.customer = &customers_[id];
  situation_.attributes = attributes_.data() + journeys_[id].root * network_.attributes.size();
  const double value = formulas_[input](situation_);
  if (const Input& given = model_.inputs[input]; !given.allows(value)) throw RandomFault(given.violation(value));
  return value;
}

std::uint32_t Engine::choose(const Route& route, Id id) {
  const Route& own = route.of(customers_[id].kind);
  if (own.formula) return static_cast<std::uint32_t>(value_of(*own.formula, id));
  if (own.forks) journeys_[id].fork = &own;
  if (own.chances.empty()) return own.forks ? Route::fork : own.choose(feeds_.data());
  const double uniform = feeds_[own.uniforms]();
  double total = 0;
  std::size_t chosen = 0;
  for (std::size_t i = 0; i < own.chances.size(); ++i) {
    const double chance = value_of(own.chances[i], id);
    if (total <= uniform && chance > 0) chosen = i;
    total += chance;
  }
  if (std::abs(total - 1) > 1e-9)
    throw RandomFault(fmt::format("the probabilities of {} add up to {:.10g} at time {:.6g}, not 1",
                                  quote(model_.inputs[own.uniforms].name), total, now_));
  return own.places[chosen];
}

void Engine::change(const Change& change, Id id) {
  if (change.kind && change.is_class_first) customers_[id].kind = static_cast<std::uint16_t>(choose(*change.kind, id));
  for (const auto& [attribute, by_class] : change.attributes) {
    if (const InputId input = by_class[customers_[id].kind]; input != Change::none)
      attributes_[journeys_[id].root * network_.attributes.size() + attribute] = value_of(input, id);
  }
  if (change.kind && !change.is_class_first) customers_[id].kind = static_cast<std::uint16_t>(choose(*change.kind, id));
}

bool Engine::admits(const Station& plan, Id id) {
  const double uniform = feeds_[plan.admit->uniforms]();
  return uniform < value_of(plan.admit->chance, id);
}

void Engine::turn_away(Id id, StationState& station) {
  station.refused = attempts_;
  const std::uint32_t place = station.plan->overflow ? choose(*station.plan->overflow, id) : Route::exit;
  if (place == Route::exit || stations_[place].refused == attempts_) return give_up<true>(id, M::lost);
  if (customers_[id].is_measured()) add(station.sums, M::overflowed, now_);
  log("overflow", customers_[id]);
  enter<true>(id, place);
}

/// The customer stands by, with all that it holds, while its parts go their ways.
void Engine::fork(Id id, std::size_t origin) {
  const std::vector<std::uint32_t>& places = journeys_[id].fork->places;
  journeys_[id].parts = static_cast<std::uint32_t>(places.size());
  customers_[id].bound_for = Route::exit;
  for (const std::uint32_t place : places) {
    const Id part = new_customer();
    customers_[part] = customers_[id];
    customers_[part].waited = 0;
    journeys_[part].begin(journeys_[id].root, id, false);
    go_to(part, origin, place);
  }
}

void Engine::end_part(Id id, std::uint32_t place, std::size_t outcome) {
  Customer& part = customers_[id];
  const Id whole = journeys_[id].whole;
  Customer& customer = customers_[whole];
  Journey& journey = journeys_[whole];
  // What a part brings to the join, the whole customer has from there on.
  for (std::uint32_t& held = journeys_[id].held; held != nobody;) {
    units_[held].holder = whole;
    const std::uint32_t unit = held;
    held = std::exchange(units_[unit].next, std::exchange(journey.held, unit));
  }
  journey.broken += journeys_[id].broken;
  part.next = std::exchange(free_, id);
  --inside_;
  if (outcome != M::served) journey.failure = static_cast<std::uint8_t>(outcome);
  if (place != Route::exit && customer.bound_for != Route::exit && customer.bound_for != place)
    throw RandomFault(fmt::format("the parts of one customer have come to two joins, {} and {}",
                                  quote(network_.stations[customer.bound_for].name),
                                  quote(network_.stations[place].name)));
  if (place != Route::exit) customer.bound_for = place;
  if (--journey.parts > 0) return;
  customer.waited += part.waited;
  customer.station = part.station;
  if (journey.failure || customer.bound_for == Route::exit)
    return depart<true>(whole, journey.failure.value_or(M::served));
  ++attempts_;
  enter<true>(whole, customer.bound_for);
}

void Engine::begin_visit(Id id, StationState& station, double patience) {
  Journey& journey = journeys_[id];
  customers_[id].since = now_;
  journey.phase = Phase::asking;
  journey.claim = 0;
  journey.waited = 0;
  journey.work = station.plan->draws_late ? NAN : customers_[id].service;
  journey.has_started = journey.was_preempted = false;
  journey.arrival = ++tickets_;
  ++station.waiting;
  ask(id);
  if (!unsettled_.empty()) settle();
  if (!journey.has_started && patience < never) patience_.set(id, placed(own_timer(id), now_ + patience));
}

void Engine::end_wait(Id id, StationState& station) {
  Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  --station.waiting;
  add_area(station.sums, M::waiting_area, customer.since);
  customer.waited += now_ - customer.since;
  journey.waited += now_ - customer.since;
  customer.since = now_;
  journey.phase = Phase::in_service;
  log(std::exchange(journey.has_started, true) ? "resume" : "start", customer);
}

/// The customer has all that the step needs.
void Engine::begin_service(Id id) {
  Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  StationState& station = stations_[customer.station];
  const Station& plan = *station.plan;
  journey.phase = Phase::halted;
  if (journey.broken > 0) return;
  if (!plan.patience.empty()) patience_.cancel(id);
  end_wait(id, station);
  if (std::isnan(journey.work))
    journey.work = customer.service =
        value_of(plan.service[plan.has_unlike_servers ? customer.server : customer.kind], id);
  if (!plan.shares()) {
    journey.ends = await_end(id, station);
    return;
  }
  share_out(station);
  station.unnumbered.push({station.work + customer.service, journey.ticket = ++tickets_, id});
  await_unnumbered(station);
}

/// Stops the service, if it is going on. The customer waits from now.
void Engine::interrupt(Id id, Interruption rule) {
  Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  StationState& station = stations_[customer.station];
  if (journey.phase == Phase::in_service) {
    journey.ticket = 0;
    customer.server == nobody ? await_unnumbered(station) : set_end(station.first_unit + customer.server, never);
    add_area(station.sums, M::busy_area, std::exchange(customer.since, now_));
    customer.service = journey.ends - now_;
    if (needs_snapping_) customer.service = snap_to_tick(customer.service, journey.ends);
    journey.phase = Phase::halted;
    ++station.waiting;
    log("interrupted", customer);
  }
  if (!journey.has_started || rule == Interruption::resume) return;
  if (rule == Interruption::redraw)
    journey.work = station.plan->draws_late ? NAN : value_of(station.plan->service[customer.kind], id);
  customer.service = journey.work;
}

/// Brings the work of a station with processor sharing up to date.
void Engine::share_out(StationState& station) {
  const auto sharing = static_cast<double>(station.unnumbered.size());
  const double busy = std::min<double>(sharing, station.plan->servers);
  station.work = sharing == 0 ? 0 : station.work + (now_ - station.worked_until) * busy / sharing;
  add_area(station.sums, M::busy_area, std::exchange(station.worked_until, now_), busy);
}

void Engine::finish_service(Id id, StationState& station) {
  const Station& plan = *station.plan;
  Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  if (!station.is_plain) {
    journey.phase = Phase::elsewhere;
    for (std::uint32_t unit = journey.held; network_.preempts && unit != nobody; unit = units_[unit].next)
      rank_as_victim(unit);
    if (customer.is_measured()) add_service(station.sums, customer.arrived, journey.waited, plan.target);
    if (customer.is_measured() && station.served_by != nullptr) ++station.served_by[customer.server];
  }
  if (!plan.chooses_late) return;
  const std::size_t before = customer.kind;
  change(plan.change, id);
  if (customer.kind != before && customer.is_measured() && journey.whole == nobody && !journey.is_member) {
    // A customer counts in the class in which it leaves.
    add(class_sums_ + before * M::count, M::arrivals, customer.entered, -1);
    add(class_sums_ + customer.kind * M::count, M::arrivals, customer.entered);
  }
  customer.bound_for = choose(plan.route, id);
}

void Engine::leave_step(Id id, StationState& station) {
  Journey& journey = journeys_[id];
  if (const Id next = std::exchange(journey.follower, nobody); next != nobody) {
    // The members of a batch leave one by one, at the same time, and the last gives back the server, which came last.
    Customer& follower = customers_[next];
    add_area(station.sums, M::present_area, std::exchange(follower.since, now_));
    follower.service = 0;
    if ((follower.server = customers_[id].server) != nobody) {
      const std::uint32_t unit = journey.held;
      journey.held = std::exchange(units_[unit].next, std::exchange(journeys_[next].held, unit));
    }
    await_end(next, station);
  }
  give_back(id, [](const Unit& unit) { return !unit.is_kept; });
  for (const std::uint32_t pool : station.plan->releases) {
    // A part may give back what the whole customer took.
    for (Id holder = id; holder != nobody; holder = journeys_[holder].whole)
      give_back(holder, [pool](const Unit& unit) { return unit.pool == pool; });
  }
  if (!unsettled_.empty()) settle();
}

}  // namespace simbatch
