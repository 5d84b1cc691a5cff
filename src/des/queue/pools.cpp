#include <algorithm>
#include <bit>

#include "des/queue/network_engine.hpp"

// Who gets which server or unit of a resource: lines, pre-emption, breakdowns and shifts.
namespace simbatch {

/// Takes what the step needs, in order, until the customer must wait or can be served.
void Engine::ask(Id id) {
  const Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  const Station& plan = network_.stations[customer.station];
  while (journey.claim < plan.claims.size()) {
    const PoolClaim& claim = plan.claims[journey.claim];
    PoolState& pool = *pools_[claim.pool];
    journey.asked = now_;
    const bool is_own = claim.pool == customer.station;
    if (pool.queued == 0 && !(is_own && plan.serves_batches()) && pool.has_free(claim.count)) {
      grant(id, pool);
      continue;
    }
    ++pool.queued;
    pool.waiting += is_own ? 0 : 1;
    unsettled_.push_back(&pool);
    const std::uint32_t rank = network_.classes[customer.kind].rank;
    if (!pool.is_keyed) return pool.lines[rank].push(customers_.data(), id);
    journey.ticket = ++tickets_;
    const auto turn = static_cast<double>(journey.was_preempted ? journey.arrival : tickets_);
    const Discipline order = pool.pool->discipline;
    const double key = order == Discipline::by_formula       ? value_of(pool.pool->key, id)
                       : order == Discipline::shortest_first ? customer.service
                       : order == Discipline::lifo           ? -turn
                                                             : turn;
    return pool.ranking.push({key, journey.ticket, id, rank});
  }
  begin_service(id);
}

void Engine::grant(Id id, PoolState& pool) {
  Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  const PoolClaim& claim = network_.stations[customer.station].claims[journey.claim++];
  const bool is_own = claim.pool == customer.station;
  if (!is_own && customer.is_measured()) add_service(pool.sums, journey.asked, now_ - journey.asked, NAN);
  if (!is_own) pool.present += claim.count;
  for (std::uint32_t i = 0; i < claim.count; ++i) {
    const std::uint32_t server = pool.idle.lowest();
    if (server >= pool.on_duty) return;
    pool.idle.toggle(server);
    if (is_own) customer.server = server;
    Unit& unit = units_[pool.first_unit + server];
    unit.holder = id;
    unit.next = std::exchange(journey.held, pool.first_unit + server);
    unit.is_kept = claim.is_kept;
    unit.taken = now_;
    unit.ticket = ++tickets_;
    if (pool.pool->preempt) rank_as_victim(journey.held);
    if (pool.pool->wears()) set_calendar(pool.failure_timer + server, now_ + unit.life);
    if (log_ && !is_own) log_->resource(now_, "take", &customer, pool, server);
  }
}

Engine::Id Engine::first_in_line(PoolState& pool) {
  if (!pool.is_keyed) return std::ranges::find_if_not(pool.lines, &Line::empty)->head;
  pool.ranking.prune(journeys_, pool.queued);
  return pool.ranking.top().id;
}

void Engine::leave_line(Id id) {
  const Customer& customer = customers_[id];
  Journey& journey = journeys_[id];
  const PoolClaim& claim = network_.stations[customer.station].claims[journey.claim];
  PoolState& pool = *pools_[claim.pool];
  journey.ticket = 0;
  if (!pool.is_keyed) pool.lines[network_.classes[customer.kind].rank].remove(customers_.data(), id);
  --pool.queued;
  // Those behind may need less.
  if (claim.count > 1) unsettled_.push_back(&pool);
  if (claim.pool == customer.station) return;
  --pool.waiting;
  add_area(pool.sums, M::waiting_area, journey.asked);
}

void Engine::give_back(Id id, const std::function<bool(const Unit&)>& is_meant) {
  Journey& journey = journeys_[id];
  for (std::uint32_t* link = &journey.held; *link != nobody;) {
    Unit& unit = units_[*link];
    if (!is_meant(unit)) {
      link = &unit.next;
      continue;
    }
    PoolState& pool = *pools_[unit.pool];
    const std::uint32_t server = std::exchange(*link, unit.next) - pool.first_unit;
    unit.holder = nobody;
    if (pool.pool->preempt) pool.victims.cancel(server);
    if (unit.pool >= stations_.size()) {
      --pool.present;
      add_area(pool.sums, M::busy_area, unit.taken);
      if (log_) log_->resource(now_, "release", &customers_[id], pool, server);
    }
    if (unit.is_down) {
      --journey.broken;
      continue;
    }
    pool.idle.toggle(server);
    if (pool.queued > 0) unsettled_.push_back(&pool);
    if (!pool.pool->wears()) continue;
    unit.life = calendar_.at(pool.failure_timer + server) - now_;
    calendar_.cancel(pool.failure_timer + server);
  }
}

void Engine::settle() {
  // NOLINTNEXTLINE(modernize-loop-convert): the list grows on the way.
  for (std::size_t i = 0; i < unsettled_.size(); ++i) serve_line(*unsettled_[i]);
  unsettled_.clear();
}

void Engine::serve_line(PoolState& pool) {
  while (pool.queued >= (is_closing_ ? 1 : pool.pool->least_batch)) {
    const Id id = first_in_line(pool);
    StationState& station = stations_[customers_[id].station];
    if (!pool.has_free(station.plan->claims[journeys_[id].claim].count)) {
      if (pool.pool->preempt && preempts(pool, id)) continue;
      return;
    }
    if (pool.queued < pool.pool->most_batch && !have_gathered_) {
      gathering_.push_back(&pool);
      return set_calendar(batch_timer(), now_);
    }
    leave_line(id);
    grant(id, pool);
    Id last = id;
    ask(id);
    for (std::uint64_t size = 1; size < pool.pool->most_batch && pool.queued > 0; ++size) {
      last = journeys_[last].follower = first_in_line(pool);
      leave_line(last);
      if (!station.plan->patience.empty()) patience_.cancel(last);
      end_wait(last, station);
    }
  }
}

/// The one who loses a unit gives back all that the step uses, and asks again.
bool Engine::preempts(PoolState& pool, Id id) {
  if (pool.victims.empty()) return false;
  const Id victim = units_[pool.first_unit + pool.victims.first()].holder;
  Journey& journey = journeys_[victim];
  Customer& customer = customers_[victim];
  if (network_.classes[customer.kind].rank <= network_.classes[customers_[id].kind].rank) return false;
  // A service that is over at this very time frees its unit anyway.
  if (journey.phase == Phase::in_service && journey.ends <= now_) return false;
  if (journey.phase == Phase::asking) leave_line(victim);
  interrupt(victim, *pool.pool->preempt);
  give_back(victim, [](const Unit& unit) { return !unit.is_kept; });
  const std::vector<PoolClaim>& claims = network_.stations[customer.station].claims;
  journey.claim = static_cast<std::uint32_t>(std::ranges::count_if(claims, &PoolClaim::is_kept));
  journey.phase = Phase::asking;
  journey.was_preempted = true;
  customer.server = nobody;
  ask(victim);
  return true;
}

/// The first victim is of the last rank, and among those the one who took a unit last.
void Engine::rank_as_victim(std::uint32_t unit) {
  const Unit& own = units_[unit];
  PoolState& pool = *pools_[own.pool];
  const std::uint32_t server = unit - pool.first_unit;
  if (!pool.pool->preempt) return;
  if (own.holder == nobody || own.is_kept || own.is_down || server >= pool.on_duty ||
      journeys_[own.holder].phase == Phase::elsewhere)
    return pool.victims.cancel(server);
  const std::uint64_t rank = network_.classes[customers_[own.holder].kind].rank;
  pool.victims.set(server, std::bit_cast<double>((std::uint64_t{1} << 62U) - (rank << 54U) - own.ticket));
}

void Engine::await_failure(std::uint32_t unit) {
  Unit& own = units_[unit];
  const PoolState& pool = *pools_[own.pool];
  own.life = feeds_[pool.pool->breakdowns->uptime]();
  if (!pool.pool->wears() || own.holder != nobody)
    set_calendar(pool.failure_timer + unit - pool.first_unit, now_ + own.life);
}

/// A unit that fails stays with its holder, whose service halts.
void Engine::fail_or_repair(std::uint32_t unit) {
  Unit& own = units_[unit];
  PoolState& pool = *pools_[own.pool];
  const Breakdowns& plan = *pool.pool->breakdowns;
  const std::uint32_t server = unit - pool.first_unit;
  const bool is_over = inside_ == 0 && open_sources_ == 0;
  if (is_over && span_.end == never) span_.end = last_exit_;
  if (own.is_down) add_area(pool.sums, M::down_area, own.failed);
  if (is_over && now_ > span_.end) return;
  own.is_down = !own.is_down;
  if (log_) log_->resource(now_, own.is_down ? "failure" : "repair", nullptr, pool, server);
  if (own.holder == nobody) pool.idle.toggle(server);
  rank_as_victim(unit);
  if (own.is_down) {
    own.failed = now_;
    set_calendar(pool.failure_timer + server, now_ + feeds_[plan.repair_time]());
    if (own.holder == nobody) return;
    Journey& journey = journeys_[own.holder];
    if (++journey.broken == 1 && journey.phase == Phase::in_service) interrupt(own.holder, plan.rule);
    return;
  }
  await_failure(unit);
  if (own.holder != nobody && --journeys_[own.holder].broken == 0 && journeys_[own.holder].phase == Phase::halted)
    begin_service(own.holder);
  unsettled_.push_back(&pool);
}

/// From closing time on, the staff stays as it was. If that is nobody, the last staff come back when arrivals end.
void Engine::begin_shift(PoolState& pool) {
  if (pool.shift->value() > 0) pool.last_staff = pool.shift->value();
  if (pool.awaits_recall(network_.close)) {
    pool.keeps_last_staff = have_arrivals_ended();
    if (!pool.keeps_last_staff) set_calendar(pool.shift_timer, network_.close);
  }
  if (pool.shift->end() < network_.close && (inside_ > 0 || open_sources_ > 0))
    set_calendar(pool.shift_timer, pool.shift->end());
  const double staff = pool.keeps_last_staff ? pool.last_staff : pool.shift->value();
  pool.is_unlimited = staff == HUGE_VAL;
  pool.on_duty = pool.is_unlimited ? pool.pool->servers : static_cast<std::uint32_t>(staff);
  if (log_) log_->staffing(now_, pool, staff);
  if (!pool.is_plain) {
    for (std::uint32_t i = 0; pool.pool->preempt && i < pool.pool->servers; ++i) rank_as_victim(pool.first_unit + i);
    return unsettled_.push_back(&pool);
  }
  StationState& station = stations_[scheduled_[pool.shift_timer]];
  while (station.waiting > 0 && station.has_free(1)) {
    const std::uint32_t server = station.idle.lowest() < station.on_duty ? station.idle.lowest() : nobody;
    if (server != nobody) station.idle.toggle(server);
    mode_ == Mode::rich ? serve_next<true>(station, server) : serve_next<false>(station, server);
  }
}

void Engine::keep_calendar(std::size_t timer) {
  calendar_.cancel(timer);
  if (timer < shifts_) {
    PoolState& pool = *pools_[scheduled_[timer]];
    if (pool.shift->end() < network_.close)
      pool.shift->advance();
    else
      pool.keeps_last_staff = true;
    begin_shift(pool);
  } else if (timer < scheduled_.size()) {
    fail_or_repair(scheduled_[timer]);
  } else {
    is_closing_ = is_closing_ || timer == closing_timer();
    unsettled_ = timer == closing_timer() ? pools_ : std::exchange(gathering_, {});
    have_gathered_ = true;
  }
  settle();
  have_gathered_ = false;
  if (is_stuck()) name_the_stuck();
}

}  // namespace simbatch
