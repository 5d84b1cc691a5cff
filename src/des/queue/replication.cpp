#include <algorithm>
#include <cfloat>
#include <memory>

#include "des/queue/network_engine.hpp"

// Sets the engine up, and starts and ends its replications.
namespace simbatch {

Engine::Engine(const QueueModel& model, Trace* trace, Census* census, Samples* samples)
    : EventSimulator(model, trace),
      model_(model),
      network_(model.network),
      census_(census),
      stations_(network_.stations.size()),
      resources_(network_.resources.size()) {
  totals_.values.resize(model.columns);
  class_sums_ = &totals_.values[totals_.of_class(0)];
  if (network_.details) {
    // The columns of the flows are the last.
    const std::size_t flows = network_.details->flows.empty() ? model.columns : network_.details->flows[0][0].column;
    counts_flows_ = wanted_.back() >= flows;
    if (std::ranges::any_of(wanted_, [&](std::size_t column) { return column >= totals_.width() && column < flows; }))
      details_.emplace(network_, totals_, wanted_, samples);
  }
  if (details_ || !network_.is_nearly_plain(model.inputs))
    mode_ = Mode::rich;
  else if (trace == nullptr && census == nullptr && network_.allows_look_ahead())
    mode_ = Mode::ahead;
  else if (trace == nullptr && census == nullptr && !counts_flows_ && network_.is_one_line())
    mode_ = Mode::one_line;

  by_station_ =
      details_ || std::ranges::any_of(wanted_, [&](std::size_t column) { return totals_.is_of_visits(column); });
  if (trace != nullptr) log_.emplace(network_, *trace);
  if (network_.steady || mode_ == Mode::ahead || mode_ == Mode::one_line) finder_.emplace(model, effort_);
  for (const CustomerSource& source : network_.sources)
    arrivals_.emplace_back(source.law, feeds_, network_.closing_time(), guard_);
  for (const Input& input : model.inputs) formulas_.push_back(input.formula);
  lay_out_pools();
  situation_ = {.feeds = feeds_.data(), .pools = pools_.data()};
  guard_.simultaneous = network_.most_simultaneous_events();
  guard_.whereabouts = [this] { return " at station " + quote(network_.stations[latest_station_].name); };
}

void Engine::lay_out_pools() {
  for (StationState& station : stations_) pools_.push_back(&station);
  for (PoolState& resource : resources_) pools_.push_back(&resource);
  const auto add_units = [&](std::uint32_t number, std::size_t more) {
    PoolState& state = *pools_[number];
    state.pool = &network_.pool(number);
    state.sums = &totals_.values[totals_.of_pool(number)];
    state.is_keyed = state.pool->discipline != Discipline::fifo || network_.preempts;
    state.first_unit = static_cast<std::uint32_t>(units_.size());
    units_.resize(units_.size() + state.pool->servers + more, {number});
  };
  for (auto i = static_cast<std::uint32_t>(stations_.size()); i-- > 0;) {
    const Station& plan = network_.stations[i];
    add_units(i, plan.has_limited_staff() && !plan.shares() ? 0 : 1);
    stations_[i].plan = &plan;
    stations_[i].is_plain = plan.is_plain;
    const auto used = std::ranges::lower_bound(wanted_, totals_.of_servers(i));
    if (Totals::counts_servers(plan) && used != wanted_.end() && *used < totals_.of_servers(i) + plan.servers)
      stations_[i].served_by = &totals_.values[totals_.of_servers(i)];
  }
  servers_ = units_.size();
  for (auto i = static_cast<std::uint32_t>(stations_.size()); i < pools_.size(); ++i) add_units(i, 0);
  for (std::uint32_t i = 0; i < pools_.size(); ++i) {
    pools_[i]->shift_timer = scheduled_.size();
    if (pools_[i]->pool->staffing) scheduled_.push_back(i);
  }
  shifts_ = scheduled_.size();
  for (PoolState* state : pools_) {
    state->failure_timer = scheduled_.size();
    for (std::uint32_t i = 0; state->pool->breakdowns && i < state->pool->servers; ++i)
      scheduled_.push_back(state->first_unit + i);
  }
  first_arrival_ = scheduled_.size();
}

void Engine::run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) {
  first_ = first;
  EventSimulator::run(first, count, account, interrupt);
}

void Engine::simulate(std::size_t lane) {
  span_ = finder_ ? finder_->find(first_ + lane) : Span::planned(network_);
  reset();
  if (census_ != nullptr) return take_census();
  if (mode_ == Mode::one_line)
    serve_one_line();
  else
    run_until(DBL_MAX);
  if (inside_ > 0) name_the_stuck();
  const double end = totals_.complete(span_);
  if (details_) details_->complete(span_.start, end);
  for (const std::size_t column : wanted_) result(column, lane) = totals_.values[column];
}

void Engine::take_census() {
  census_->present.assign(stations_.size() + 1, {});
  for (std::size_t count = 1; count <= census_->counts; ++count) {
    census_->events += run_until(census_->interval * static_cast<double>(count));
    for (std::size_t i = 0; i < stations_.size(); ++i)
      census_->present[i].push_back(static_cast<double>(stations_[i].present));
    census_->present.back().push_back(static_cast<double>(inside_));
  }
}

void Engine::reset() {
  totals_.clear();
  snapper_.reset();
  ends_.reset(servers_);
  calendar_.reset(has_batches_ ? closing_timer() + 1 : batch_timer());
  patience_.reset(0);
  customers_.clear();
  journeys_.clear();
  unsettled_.clear();
  gathering_.clear();
  now_ = last_exit_ = 0;
  until_poll_ = Guard::period;
  free_ = nobody;
  inside_ = awaited_ = entered_ = measured_ = tickets_ = 0;
  is_closing_ = false;
  for (PoolState* state : pools_) {
    state->on_duty = state->pool->servers;
    state->is_unlimited = state->pool->servers == 0;
    state->present = state->waiting = state->queued = 0;
    state->idle.reset(state->pool->servers);
    state->lines.assign(network_.classes.size(), {});
    state->ranking.clear();
    state->last_staff = 0;
    state->keeps_last_staff = false;
    if (state->pool->preempt) state->victims.reset(state->pool->servers);
  }
  for (StationState& station : stations_) {
    station.blocked = {};
    station.unnumbered.clear();
    if (mode_ != Mode::ahead) continue;

    station.free_at.assign(station.plan->servers, 0);
    station.onward.assign(station.plan->servers, {});
  }
  for (std::size_t i = 0; mode_ == Mode::rich && i < units_.size(); ++i) units_[i] = {units_[i].pool};
  open_sources_ = arrivals_.size();
  for (std::size_t source = 0; source < arrivals_.size(); ++source) {
    const bool has_no_count = network_.customers == UINT64_MAX;
    arrivals_[source].start(!network_.steady && (has_no_count || arrivals_.size() == 1) ? network_.customers : 0);
    await_arrival(source);
  }
  for (std::size_t timer = 0; timer < shifts_; ++timer) {
    PoolState& state = *pools_[scheduled_[timer]];
    state.shift.emplace(*state.pool->staffing);
    begin_shift(state);
  }
  for (std::size_t timer = shifts_; timer < scheduled_.size(); ++timer) await_failure(scheduled_[timer]);
}

void Engine::add_customer() {
  const std::size_t count = customers_.size() + 1;
  const std::size_t width = network_.attributes.size();
  if (count * (Customer::bytes + (mode_ == Mode::rich ? 2 * sizeof(Journey) + 16 * width : 0)) > model_.limits.memory)
    name_the_longest_queue();
  free_ = static_cast<Id>(count - 1);
  customers_.emplace_back();
  if (network_.has_patience) patience_.grow(count);
  if (mode_ != Mode::rich) return;
  journeys_.emplace_back();
  attributes_.resize(count * width);
}

void Engine::end_arrivals() {
  for (std::size_t source = 0; source < arrivals_.size(); ++source) calendar_.cancel(first_arrival_ + source);
  open_sources_ = 0;
  note_end_of_arrivals();
}

/// Whether they have ended before `close`. That the next one would come too late is not known yet.
bool Engine::have_arrivals_ended() const {
  return open_sources_ == 0 && !network_.has_population &&
         (network_.closing_time() == never || measured_ == network_.customers);
}

void Engine::note_end_of_arrivals() {
  if (has_batches_) set_calendar(closing_timer(), have_arrivals_ended() ? now_ : network_.close);
  for (std::size_t timer = 0; timer < shifts_ && have_arrivals_ended(); ++timer) {
    if (pools_[scheduled_[timer]]->awaits_recall(network_.close)) set_calendar(timer, now_);
  }
}

}  // namespace simbatch
