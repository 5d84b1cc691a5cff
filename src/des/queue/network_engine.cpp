#include "des/queue/network_engine.hpp"

#include <algorithm>
#include <utility>

namespace simbatch {

std::uint64_t Engine::run_until(double time) {
  if (mode_ == Mode::ahead) return take_events<Mode::ahead>(time);
  return mode_ == Mode::plain ? take_events<Mode::plain>(time) : take_events<Mode::rich>(time);
}

template <Engine::Mode mode>
std::uint64_t Engine::take_events(double until) {
  constexpr bool rich = mode == Mode::rich;
  for (std::uint64_t count = 0;; ++count) {
    const double end = ends_.earliest();
    const double planned = calendar_.earliest();
    const double time = std::min(std::min(end, planned), mode == Mode::ahead ? never : patience_.earliest());
    if (time > until) return count;
    now_ = time;
    count_event();
    if (end <= time) {
      const std::size_t unit = fired_ = ends_.first();
      if (needs_snapping_) snapper_.fire(unit);
      mode == Mode::ahead ? move_ahead(unit) : end_service<rich>(units_[unit].holder, units_[unit].pool);
      if (fired_ == unit) ends_.cancel(unit);
    } else if (mode == Mode::ahead || planned <= time) {
      const std::size_t timer = calendar_.first();
      if (needs_snapping_) snapper_.fire(units_.size() + timer);
      timer - first_arrival_ < sources_ ? arrive<mode>(timer - first_arrival_) : keep_calendar(timer);
    } else {
      abandon<rich>(static_cast<Id>(patience_.first()));
    }
  }
}

void Engine::count_event() {
  if (--until_poll_ != 0) [[likely]]
    return;
  until_poll_ = Guard::period;
  guard_.poll(now_);
}

void Engine::await_arrival(std::size_t source) {
  const double time = arrivals_[source].next();
  set_calendar(first_arrival_ + source, time);
  if (time == never) --open_sources_;
}

Engine::Id Engine::new_customer() {
  ++inside_;
  if (free_ == nobody) [[unlikely]]
    add_customer();
  return std::exchange(free_, customers_[free_].next);
}

template <Engine::Mode mode>
void Engine::arrive(std::size_t source) {
  if (span_.turns_away(entered_, now_, awaited_, network_)) [[unlikely]]
    return end_arrivals();
  const CustomerSource& plan = network_.sources[source];
  Customer passing;
  const Id id = mode == Mode::ahead ? nobody : new_customer();
  Customer& customer = mode == Mode::ahead ? passing : customers_[id];
  customer.entered = now_;
  customer.waited = 0;
  customer.kind = static_cast<std::uint16_t>(plan.kind);
  customer.number = entered_++;
  customer.turn = span_.turn_of(customer.number, now_, network_);
  if (mode != Mode::ahead && customer.turn != Turn::late) ++awaited_;
  if constexpr (mode == Mode::rich)
    arrive_in_full(id, source);
  else if (plan.change.kind)
    customer.kind = static_cast<std::uint16_t>(plan.change.kind->choose(feeds_.data()));
  if (customer.is_measured() && (mode != Mode::rich || !plan.is_closed)) {
    add<mode == Mode::rich>(class_sums_ + customer.kind * M::count, M::arrivals, now_);
    if (++measured_ == 1) first_measured_ = now_;
  }
  if (measured_ == network_.customers && !network_.steady) [[unlikely]] {
    span_.end = network_.end_of_span(first_measured_, now_);
    end_arrivals();
  } else {
    await_arrival(source);
    if (open_sources_ == 0) note_end_of_arrivals();
  }
  const Route& route = plan.route.of(customer.kind);
  const std::uint32_t place =
      mode == Mode::rich && !route.is_by_shares() ? choose(route, id) : route.choose(feeds_.data());
  if constexpr (mode == Mode::rich) return go_to(id, stations_.size() + source, place);
  if (counts_flows_ && is_in_span()) count_flow(stations_.size() + source, place);
  mode == Mode::plain ? enter<false>(id, place) : visit_ahead(customer, nobody, place, SIZE_MAX);
}

void Engine::arrive_in_full(Id id, std::size_t source) {
  const CustomerSource& plan = network_.sources[source];
  journeys_[id].begin(id, nobody, plan.is_closed);
  if (network_.attributes.empty() && !plan.change.kind) return;
  std::fill_n(attributes_.data() + id * network_.attributes.size(), network_.attributes.size(), NAN);
  situation_.row = arrivals_[source].row();
  change(plan.change, id);
}

void Engine::go_to(Id id, std::size_t origin, std::uint32_t place) {
  const Journey& journey = journeys_[id];
  if (journeys_[journey.root].is_member) {
    // For a member, it is each visit that counts or not.
    if (now_ > network_.close) return depart<true>(id, M::count);
    customers_[id].turn = now_ < network_.warmup ? Turn::early : Turn::measured;
  }
  if (place == Route::fork) return fork(id, origin);
  if (counts_flows_ && is_in_span()) count_flow(origin, place);
  if (place == Route::exit) return depart<true>(id, M::served);
  if (journey.whole != nobody && network_.stations[place].joins) return end_part(id, place, M::served);
  ++attempts_;
  enter<true>(id, place);
}

void Engine::count_flow(std::size_t origin, std::uint32_t place) {
  ++totals_.values[std::ranges::lower_bound(network_.details->flows[origin], place, {}, &Details::Flow::place)->column];
}

void Engine::visit_ahead(Customer& customer, Id id, std::uint32_t place, std::size_t from) {
  StationState& station = stations_[latest_station_ = place];
  const Station& plan = *station.plan;
  std::vector<double>& free_at = station.free_at;
  const double now = now_;
  double start = plan.servers == 0 ? now : std::max(now, free_at[0]);
  std::size_t server = 0;
  for (std::size_t other = 1; other < plan.servers; ++other) {
    const double ready = std::max(now, free_at[other]);
    server = ready < start ? other : server;
    start = std::min(start, ready);
  }
  if (plan.servers > 1 && free_at[server] == now && station.first_unit + server > from) [[unlikely]] {
    // This server's end of service comes later among the events of this time, so one who is idle goes first.
    const auto idle = std::ranges::find_if(free_at, [&](double time) { return time < now; });
    if (idle != free_at.end()) server = idle - free_at.begin();
  }
  const double end = start + feeds_[plan.service[plan.has_unlike_servers ? server : customer.kind]]();
  if (plan.servers > 0) free_at[server] = end;
  customer.waited += start - now;

  const bool ends_in_span = over_time_ && end >= span_.start && end <= span_.end;
  double* sums = station.sums;
  if (over_time_) {
    sums[M::waiting_area] += overlap(now, start, span_.start, span_.end);
    sums[M::busy_area] += overlap(start, end, span_.start, span_.end);
    if (ends_in_span) ++sums[M::departures];
  }
  if (customer.turn != Turn::late) sums[M::last_departure] = std::max(sums[M::last_departure], end);
  if (by_station_ && customer.is_measured()) {
    ++sums[M::arrivals];
    count_service(sums, start - now, plan.target);
    sums[M::time] += end - now;
    if (station.served_by != nullptr) ++station.served_by[server];
  }
  customer.bound_for = plan.route.of(customer.kind).choose(feeds_.data());
  if (counts_flows_ && ends_in_span) count_flow(place, customer.bound_for);
  if (customer.bound_for != Route::exit) {
    customer.since = end;
    if (id == nobody) {
      id = new_customer();
      customers_[id] = customer;
      if (customer.turn != Turn::late) ++awaited_;
    }
    ++station.present;
    if (station.onward[server].empty()) set_end(station.first_unit + server, end);
    return station.onward[server].push(customers_.data(), id);
  }
  if (id != nobody) forget(id, {});
  if (ends_in_span) ++totals_.values[M::departures];
  if (customer.is_measured()) {
    count_service(class_sums_ + customer.kind * M::count, customer.waited, network_.target);
    class_sums_[customer.kind * M::count + M::time] += end - customer.entered;
  }
}

void Engine::move_ahead(std::size_t unit) {
  StationState& station = stations_[units_[unit].pool];
  Line& line = station.onward[unit - station.first_unit];
  const Id id = line.head;
  line.remove(customers_.data(), id);
  --station.present;
  if (!line.empty()) set_end(unit, customers_[line.head].since);
  visit_ahead(customers_[id], id, customers_[id].bound_for, unit);
}

/// Service, patience and the way on are drawn for every arrival where they can be, so that a customer keeps them from
/// one point of a sweep to the next.
template <bool rich>
void Engine::enter(Id id, std::uint32_t place) {
  StationState& station = stations_[latest_station_ = place];
  const Station& plan = *station.plan;
  Customer& customer = customers_[id];
  const auto draw = [&](InputId input) { return rich && formulas_[input] ? value_of(input, id) : feeds_[input](); };
  customer.station = place;
  customer.server = nobody;
  customer.arrived = now_;
  if (!plan.draws_late) customer.service = draw(plan.service[customer.kind]);
  const double patience = plan.patience.empty() ? never : draw(plan.patience[customer.kind]);
  if (!rich || !plan.chooses_late) customer.bound_for = plan.route.of(customer.kind).choose(feeds_.data());
  if (by_station_ && customer.is_measured()) add<rich>(station.sums, M::arrivals, now_);
  if ((rich && plan.admit && !admits(plan, id)) || station.present >= plan.capacity)
    return rich ? turn_away(id, station) : give_up<false>(id, M::lost);
  ++station.present;
  log("arrival", customer);
  if (rich && !station.is_plain) return begin_visit(id, station, patience);
  std::uint32_t server = plan.servers == 0 ? nobody : station.idle.lowest();
  if (server < station.on_duty) {
    station.idle.toggle(server);
  } else if (station.is_unlimited) {
    server = nobody;
  } else {
    ++station.waiting;
    station.lines[network_.classes[customer.kind].rank].push(customers_.data(), id);
    if (patience < never) patience_.set(id, placed(own_timer(id), now_ + patience));
    return;
  }
  start_service<rich>(id, station, server);
}

template <bool rich>
void Engine::start_service(Id id, StationState& station, std::uint32_t server) {
  const Station& plan = *station.plan;
  Customer& customer = customers_[id];
  const double wait = now_ - customer.arrived;
  customer.server = server;
  customer.since = now_;
  customer.waited += wait;
  if (plan.draws_late) {
    const InputId input = plan.service[plan.has_unlike_servers ? server : customer.kind];
    customer.service = rich ? value_of(input, id) : feeds_[input]();
  }
  await_end(id, station);
  log("start", customer);
  if (!by_station_ || !customer.is_measured()) return;
  add_service<rich>(station.sums, customer.arrived, wait, plan.target);
  if (station.served_by != nullptr) ++station.served_by[server];
}

/// Returns the time of the end.
double Engine::await_end(Id id, StationState& station) {
  const Customer& customer = customers_[id];
  if (customer.server != nobody) [[likely]] {
    const std::size_t unit = station.first_unit + customer.server;
    const double end = placed(unit, now_ + customer.service);
    units_[unit].holder = id;
    set_end(unit, end);
    return end;
  }
  const double end = placed(own_timer(id), now_ + customer.service);
  station.unnumbered.push({end, ++tickets_, id});
  if (!station.is_plain) journeys_[id].ticket = tickets_;
  await_unnumbered(station);
  return end;
}

void Engine::await_unnumbered(StationState& station) {
  KeyedLine& ends = station.unnumbered;
  if (!station.is_plain) ends.prune(journeys_, station.present);
  const std::size_t unit = station.first_unit + station.plan->servers;
  if (ends.empty()) return set_end(unit, never);
  units_[unit].holder = ends.top().id;
  if (!station.plan->shares()) return set_end(unit, ends.top().key);
  const double slowing = std::max(static_cast<double>(ends.size()) / station.plan->servers, 1.0);
  set_end(unit, placed(unit, now_ + std::max(ends.top().key - station.work, 0.0) * slowing));
}

/// Someone must be waiting.
template <bool rich>
void Engine::serve_next(StationState& station, std::uint32_t server) {
  Line* line = station.lines.data();
  while (line->empty()) ++line;
  const Id id = line->head;
  line->remove(customers_.data(), id);
  --station.waiting;
  add_area<rich>(station.sums, M::waiting_area, customers_[id].arrived);
  if (!station.plan->patience.empty()) patience_.cancel(id);
  start_service<rich>(id, station, server);
}

template <bool rich>
void Engine::end_service(Id id, std::uint32_t from) {
  Customer& customer = customers_[id];
  StationState& station = stations_[from];
  const bool shares = rich && station.plan->shares();
  if (customer.server == nobody) [[unlikely]] {
    if (shares) share_out(station);
    if (needs_snapping_ && !shares) snapper_.fire(own_timer(id));
    station.unnumbered.pop();
    await_unnumbered(station);
  }
  add_area<rich>(station.sums, shares ? M::present_area : M::busy_area, customer.since);
  if (rich && (!station.is_plain || station.plan->chooses_late)) finish_service(id, station);
  const std::uint32_t place = customer.bound_for;
  if (place < Route::fork && stations_[place].plan->blocks && place != from &&
      stations_[place].present >= stations_[place].plan->capacity) {
    customer.since = now_;
    stations_[place].blocked.push(customers_.data(), id);
    return log("blocked", customer);
  }
  move_on<rich>(id, station);
  if (!station.blocked.empty()) [[unlikely]]
    admit_blocked<rich>(from);
}

template <bool rich>
void Engine::move_on(Id id, StationState& station) {
  const Customer& customer = customers_[id];
  --station.present;
  if (over_time_ && is_in_span()) add<rich>(station.sums, M::departures, now_);
  if (customer.turn != Turn::late) station.sums[M::last_departure] = now_;
  if (by_station_ && customer.is_measured())
    add<rich>(station.sums, M::time, customer.arrived, now_ - customer.arrived);
  log("departure", customer);
  if (rich && (!station.is_plain || !station.plan->releases.empty())) leave_step(id, station);
  if (customer.server != nobody && (!rich || station.is_plain)) {
    if (station.waiting > 0 && customer.server < station.on_duty)
      serve_next<rich>(station, customer.server);
    else
      station.idle.toggle(customer.server);
  }
  if constexpr (rich) return go_to(id, customer.station, customer.bound_for);
  if (counts_flows_ && is_in_span()) count_flow(customer.station, customer.bound_for);
  customer.bound_for == Route::exit ? depart<rich>(id, M::served) : enter<rich>(id, customer.bound_for);
}

/// Room at one station can make room at those before it.
template <bool rich>
void Engine::admit_blocked(std::uint32_t first) {
  for (with_room_.assign(1, first); !with_room_.empty();) {
    StationState& station = stations_[with_room_.back()];
    if (station.blocked.empty() || station.present >= station.plan->capacity) {
      with_room_.pop_back();
      continue;
    }
    const Id id = station.blocked.head;
    StationState& before = stations_[with_room_.emplace_back(customers_[id].station)];
    station.blocked.remove(customers_.data(), id);
    add_area<rich>(before.sums, M::blocked_area, customers_[id].since);
    move_on<rich>(id, before);
  }
}

template <bool rich>
void Engine::abandon(Id id) {
  patience_.cancel(id);
  if (needs_snapping_) snapper_.fire(own_timer(id));
  Customer& customer = customers_[id];
  const std::uint32_t place = customer.station;
  StationState& station = stations_[place];
  if (!rich || station.is_plain)
    station.lines[network_.classes[customer.kind].rank].remove(customers_.data(), id);
  else if (journeys_[id].phase == Phase::asking)
    leave_line(id);
  --station.waiting;
  --station.present;
  add_area<rich>(station.sums, M::waiting_area, customer.arrived);
  if (customer.turn != Turn::late) station.sums[M::last_departure] = now_;
  customer.waited += now_ - customer.arrived;
  give_up<rich>(id, M::abandoned);
  if (!station.blocked.empty()) admit_blocked<rich>(place);
}

template <bool rich>
void Engine::give_up(Id id, std::size_t outcome) {
  const Customer& customer = customers_[id];
  if (customer.is_measured()) add<rich>(stations_[customer.station].sums, outcome, customer.arrived);
  log(outcome == M::lost ? "lost" : "abandoned", customer);
  depart<rich>(id, outcome);
}

template <bool rich>
void Engine::depart(Id id, std::size_t outcome) {
  const Customer& customer = customers_[id];
  if constexpr (rich) {
    Journey& journey = journeys_[id];
    journey.phase = Phase::elsewhere;
    if (journey.held != nobody) give_back(id, [](const Unit&) { return true; });
    if (!unsettled_.empty()) settle();
    if (journey.whole != nobody) return end_part(id, Route::exit, outcome);
    if (network_.forks) add_area(totals_.values.data(), M::present_area, customer.entered);
    last_exit_ = now_;
    if (journey.is_member && outcome == M::count) return forget(id, "closed");
    if (journey.is_member)
      throw RandomFault("a member of a 'population' would leave the network at station " +
                        quote(network_.stations[customer.station].name) +
                        ". Give it a 'to' or an 'overflow' that leads on");
  }
  double* sums = class_sums_ + customer.kind * M::count;
  if (outcome != M::served) {
    if (customer.is_measured()) add<rich>(sums, outcome, customer.entered);
    return forget(id, outcome == M::lost ? "lost" : "abandoned");
  }
  if (over_time_ && is_in_span()) add<rich>(totals_.values.data(), M::departures, now_);
  if (customer.is_measured()) {
    add_service<rich>(sums, customer.entered, customer.waited, network_.target);
    add<rich>(sums, M::time, customer.entered, now_ - customer.entered);
  }
  forget(id, "served");
}

void Engine::forget(Id id, std::string_view outcome) {
  if (log_) [[unlikely]]
    log_->leave(now_, outcome, customers_[id]);
  customers_[id].next = std::exchange(free_, id);
  --inside_;
  awaited_ -= customers_[id].turn == Turn::late ? 0 : 1;
}

template void Engine::enter<true>(Id, std::uint32_t);
template void Engine::serve_next<true>(StationState&, std::uint32_t);
template void Engine::serve_next<false>(StationState&, std::uint32_t);
template void Engine::give_up<true>(Id, std::size_t);
template void Engine::depart<true>(Id, std::size_t);

}  // namespace simbatch
