#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "des/grid.hpp"
#include "des/queue/deadlock.hpp"
#include "des/queue/queue_log.hpp"
#include "des/queue/queue_model.hpp"
#include "des/queue/span.hpp"
#include "des/queue/station_state.hpp"

namespace simbatch {

namespace {

using M = Measures;
constexpr std::uint32_t nobody = Customer::nobody;

/// Timers, and so events at the same time, come in this order: ends of service, from the last station to the first;
/// changes of staff; arrivals; and each customer's own, for the end of patience.
class NetworkSimulator final : public EventSimulator {
 public:
  NetworkSimulator(const QueueModel& model, Trace* trace, Census* census = nullptr)
      : EventSimulator(model, trace),
        model_(model),
        network_(model.network),
        census_(census),
        totals_(network_),
        stations_(network_.stations.size()) {
    if (trace != nullptr) log_.emplace(network_, *trace);
    if (network_.steady) finder_.emplace(model, effort_);
    for (const CustomerSource& source : network_.sources)
      arrivals_.emplace_back(source.law, feeds_, network_.closing_time(), guard_);
    std::uint32_t timers = 0;
    for (std::size_t i = stations_.size(); i-- > 0;) {
      const Station& plan = network_.stations[i];
      stations_[i] = {&plan, &totals_.values[Totals::of_station(i)],
                      Totals::counts_servers(plan) ? &totals_.values[totals_.of_servers(i)] : nullptr, timers};
      timers += plan.servers + (plan.has_limited_staff() ? 0 : 1);
      if (plan.staffing) scheduled_.push_back(i);
    }
    in_service_.resize(timers);
    first_arrival_timer_ = timers + scheduled_.size();
    first_own_timer_ = first_arrival_timer_ + arrivals_.size();
    class_sums_ = &totals_.values[totals_.of_class(0)];
    guard_.simultaneous = network_.most_simultaneous_events();
    guard_.whereabouts = [this] { return " at station " + quote(network_.stations[latest_station_].name); };
  }

  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override {
    first_ = first;
    EventSimulator::run(first, count, account, interrupt);
  }

 private:
  void simulate(std::size_t lane) override {
    span_ = finder_ ? finder_->find(first_ + lane) : Span::planned(network_);
    reset();
    if (census_ != nullptr) return take_census();
    run_until(DBL_MAX);
    if (inside_ > 0) name_the_stranded(stations_, events_.now());
    totals_.complete(span_);
    for (const std::size_t column : wanted_) result(column, lane) = totals_.values[column];
  }

  void take_census() {
    census_->present.assign(stations_.size() + 1, {});
    for (std::size_t count = 1; count <= census_->counts; ++count) {
      census_->events += run_until(census_->interval * static_cast<double>(count));
      for (std::size_t i = 0; i < stations_.size(); ++i)
        census_->present[i].push_back(static_cast<double>(stations_[i].present));
      census_->present.back().push_back(static_cast<double>(inside_));
    }
  }

  /// Returns the count of events.
  std::uint64_t run_until(double time) {
    const std::size_t servers = in_service_.size();
    std::uint64_t count = 0;
    for (; const auto timer = events_.next(time); ++count) {
      if (network_.needs_grid) grid_.fire(*timer);
      if (*timer < servers)
        end_service(in_service_[*timer]);
      else if (*timer >= first_arrival_timer_ && *timer < first_own_timer_)
        arrive(*timer - first_arrival_timer_);
      else if (*timer < first_arrival_timer_)
        change_staff(*timer);
      else
        abandon(static_cast<std::uint32_t>(*timer - first_own_timer_));
    }
    return count;
  }

  void reset() {
    totals_.clear();
    grid_.reset();
    customers_.clear();
    free_ = nobody;
    inside_ = awaited_ = entered_ = measured_ = unnumbered_starts_ = 0;
    open_sources_ = arrivals_.size();
    for (StationState& station : stations_) {
      station.on_duty = station.plan->servers;
      station.present = station.waiting = station.blocked = 0;
      station.idle.reset(station.plan->servers);
      station.lines.assign(network_.classes.size(), {});
      station.held = {};
      station.unnumbered = {};
      station.is_unlimited = station.plan->servers == 0;
      station.last_staff = 0;
      station.keeps_last_staff = false;
    }
    for (std::size_t source = 0; source < arrivals_.size(); ++source) {
      arrivals_[source].start();
      await_arrival(source);
    }
    for (std::size_t i = 0; i < scheduled_.size(); ++i) {
      stations_[scheduled_[i]].shift.emplace(*stations_[scheduled_[i]].plan->staffing);
      begin_shift(in_service_.size() + i);
    }
  }

  void log(std::string_view what, const Customer& customer) {
    if (log_) [[unlikely]]
      log_->event(events_.now(), what, customer, stations_[customer.station].present);
  }
  [[nodiscard]] double within_span(double from) const { return overlap(from, events_.now(), span_.start, span_.end); }
  [[nodiscard]] double if_in_span() const { return events_.now() >= span_.start && events_.now() <= span_.end ? 1 : 0; }

  double placed(std::size_t timer, double time) {
    return network_.needs_grid ? std::max(events_.now(), grid_.place(timer, time)) : time;
  }
  void set_time(std::size_t timer, double time) { events_.set(timer, placed(timer, time)); }
  void set_timer(std::size_t timer, double delay) { set_time(timer, events_.now() + delay); }

  void await_arrival(std::size_t source) {
    const double time = arrivals_[source].next();
    set_time(first_arrival_timer_ + source, time);
    if (time == EventList::never) --open_sources_;
  }

  void end_arrivals() {
    for (std::size_t source = 0; source < arrivals_.size(); ++source) events_.cancel(first_arrival_timer_ + source);
    open_sources_ = 0;
  }

  void arrive(std::size_t source) {
    if (span_.turns_away(entered_, events_.now(), awaited_, network_)) return end_arrivals();
    const CustomerSource& plan = network_.sources[source];
    const std::uint32_t id = new_customer();
    Customer& customer = customers_[id];
    customer.entered = events_.now();
    customer.waited = 0;
    customer.kind = static_cast<std::uint16_t>(plan.kind);
    customer.number = entered_++;
    customer.turn = span_.turn_of(customer.number, events_.now(), network_);
    awaited_ += customer.turn == Turn::late ? 0 : 1;
    if (customer.is_measured()) {
      ++class_sums_[plan.kind * M::count + M::arrivals];
      if (++measured_ == 1) first_arrival_ = events_.now();
    }
    if (measured_ == network_.customers && !network_.steady) {
      end_arrivals();
      span_.end = network_.end_of_span(first_arrival_, events_.now());
    } else {
      await_arrival(source);
    }
    if (open_sources_ == 0) recall_staff();
    enter(id, plan.route.choose(feeds_.data()));
  }

  std::uint32_t new_customer() {
    ++inside_;
    if (free_ != nobody) return std::exchange(free_, customers_[free_].next);
    if (inside_ * Customer::bytes > model_.limits.memory) name_the_longest_queue();
    customers_.emplace_back();
    return static_cast<std::uint32_t>(customers_.size() - 1);
  }

  /// Service, patience and the way on are drawn for every arrival, so that a customer keeps them from one point of a
  /// sweep to the next.
  void enter(std::uint32_t id, std::uint32_t place) {
    StationState& station = stations_[latest_station_ = place];
    const Station& plan = *station.plan;
    Customer& customer = customers_[id];
    customer.station = place;
    customer.server = nobody;
    customer.arrived = events_.now();
    if (!plan.has_unlike_servers) customer.service = feeds_[plan.service[customer.kind]]();
    const double patience = plan.patience.empty() ? EventList::never : feeds_[plan.patience[customer.kind]]();
    customer.bound_for = plan.route.choose(feeds_.data());
    if (customer.is_measured()) ++station.sums[M::arrivals];
    if (station.present >= plan.capacity) return give_up(id, M::lost, "lost");
    ++station.present;
    log("arrival", customer);
    if (plan.servers == 0) return start_service(id, station, nobody);
    if (const std::uint32_t server = station.idle.lowest(); server < station.on_duty) {
      station.idle.toggle(server);
      return start_service(id, station, server);
    }
    if (station.is_unlimited) return start_service(id, station, nobody);
    ++station.waiting;
    line_of(customer, station).push(customers_.data(), id);
    if (patience < EventList::never) set_timer(first_own_timer_ + id, patience);
  }

  Line& line_of(const Customer& customer, StationState& station) const {
    return station.lines[network_.classes[customer.kind].rank];
  }

  void start_service(std::uint32_t id, StationState& station, std::uint32_t server) {
    Customer& customer = customers_[id];
    const double wait = events_.now() - customer.arrived;
    customer.server = server;
    customer.since = events_.now();
    customer.waited += wait;
    if (station.plan->has_unlike_servers) customer.service = feeds_[station.plan->service[server]]();
    if (server != nobody) {
      in_service_[station.first_timer + server] = id;
      set_timer(station.first_timer + server, customer.service);
    } else {
      station.unnumbered.emplace(placed(first_own_timer_ + id, events_.now() + customer.service), unnumbered_starts_++,
                                 id);
      await_unnumbered(station);
    }
    log("start", customer);
    if (!customer.is_measured()) return;
    count_service(station.sums, wait, station.plan->target);
    if (station.served_by != nullptr) ++station.served_by[server];
  }

  void await_unnumbered(const StationState& station) {
    if (station.unnumbered.empty()) return;
    const std::size_t timer = station.first_timer + station.plan->servers;
    in_service_[timer] = std::get<2>(station.unnumbered.top());
    events_.set(timer, std::get<0>(station.unnumbered.top()));
  }

  void leave_line(std::uint32_t id, StationState& station) {
    line_of(customers_[id], station).remove(customers_.data(), id);
    --station.waiting;
    station.sums[M::waiting_area] += within_span(customers_[id].arrived);
  }

  /// Someone must be waiting.
  void serve_next(StationState& station, std::uint32_t server) {
    const std::uint32_t id = std::ranges::find_if_not(station.lines, &Line::empty)->head;
    leave_line(id, station);
    if (!station.plan->patience.empty()) events_.cancel(first_own_timer_ + id);
    start_service(id, station, server);
  }

  void end_service(std::uint32_t id) {
    Customer& customer = customers_[id];
    const std::uint32_t from = customer.station;
    StationState& station = stations_[from];
    if (customer.server == nobody) {
      if (network_.needs_grid) grid_.fire(first_own_timer_ + id);
      station.unnumbered.pop();
      await_unnumbered(station);
    }
    station.sums[M::busy_area] += within_span(customer.since);
    const std::uint32_t place = customer.bound_for;
    if (place != Route::exit && place != from && stations_[place].plan->blocks && is_full(stations_[place]))
      return block(id, place);
    release(customer, station);
    if (place != Route::exit) {
      enter(id, place);
    } else {
      depart(id);
    }
    if (!station.held.empty()) admit_held(from);
  }

  void release(const Customer& customer, StationState& station) {
    --station.present;
    station.sums[M::departures] += if_in_span();
    if (customer.turn != Turn::late) station.sums[M::last_departure] = events_.now();
    if (customer.is_measured()) station.sums[M::time] += events_.now() - customer.arrived;
    log("departure", customer);
    if (customer.server == nobody) return;
    if (station.waiting > 0 && customer.server < station.on_duty) return serve_next(station, customer.server);
    station.idle.toggle(customer.server);
  }

  void depart(std::uint32_t id) {
    const Customer& customer = customers_[id];
    totals_.values[M::departures] += if_in_span();
    if (customer.is_measured()) {
      double* sums = class_sums_ + customer.kind * M::count;
      count_service(sums, customer.waited, network_.target);
      sums[M::time] += events_.now() - customer.entered;
    }
    forget(id, "served");
  }

  void forget(std::uint32_t id, std::string_view outcome) {
    if (log_) [[unlikely]]
      log_->leave(events_.now(), outcome, customers_[id]);
    customers_[id].next = std::exchange(free_, id);
    --inside_;
    awaited_ -= customers_[id].turn == Turn::late ? 0 : 1;
  }

  void give_up(std::uint32_t id, std::size_t measure, std::string_view outcome) {
    const Customer& customer = customers_[id];
    if (customer.is_measured()) {
      ++stations_[customer.station].sums[measure];
      ++class_sums_[customer.kind * M::count + measure];
    }
    log(outcome, customer);
    forget(id, outcome);
  }

  void abandon(std::uint32_t id) {
    const std::uint32_t place = customers_[id].station;
    StationState& station = stations_[place];
    leave_line(id, station);
    --station.present;
    if (customers_[id].turn != Turn::late) station.sums[M::last_departure] = events_.now();
    customers_[id].waited += events_.now() - customers_[id].arrived;
    give_up(id, M::abandoned, "abandoned");
    admit_held(place);
  }

  static bool is_full(const StationState& station) { return station.present >= station.plan->capacity; }

  void block(std::uint32_t id, std::uint32_t place) {
    Customer& customer = customers_[id];
    customer.since = events_.now();
    stations_[place].held.push(customers_.data(), id);
    ++stations_[customer.station].blocked;
    log("blocked", customer);
    refuse_deadlock(customer.station, stations_, customers_, events_.now(), stuck_);
  }

  /// Room at one station can make room at those before it.
  void admit_held(std::uint32_t first) {
    for (with_room_.assign(1, first); !with_room_.empty();) {
      StationState& station = stations_[with_room_.back()];
      if (station.held.empty() || is_full(station)) {
        with_room_.pop_back();
        continue;
      }
      const std::uint32_t id = station.held.head;
      Customer& customer = customers_[id];
      StationState& before = stations_[with_room_.emplace_back(customer.station)];
      station.held.remove(customers_.data(), id);
      --before.blocked;
      before.sums[M::blocked_area] += within_span(customer.since);
      release(customer, before);
      enter(id, customer.bound_for);
    }
  }

  /// Whether the arrivals have ended before `close`. That the next one would come too late is not known yet.
  [[nodiscard]] bool have_arrivals_ended() const {
    return open_sources_ == 0 && (!network_.closes() || measured_ == network_.customers);
  }

  void recall_staff() {
    for (std::size_t i = 0; i < scheduled_.size() && have_arrivals_ended(); ++i) {
      if (stations_[scheduled_[i]].awaits_recall(network_.close)) set_time(in_service_.size() + i, events_.now());
    }
  }

  /// From closing time on, the staff stays as it was. If that is nobody, the last staff come back when arrivals end.
  void begin_shift(std::size_t timer) {
    const std::size_t place = scheduled_[timer - in_service_.size()];
    StationState& station = stations_[place];
    if (station.shift->value() > 0) station.last_staff = station.shift->value();
    if (station.awaits_recall(network_.close)) {
      station.keeps_last_staff = have_arrivals_ended();
      if (!station.keeps_last_staff) set_time(timer, network_.close);
    }
    if (station.shift->end() < network_.close && (inside_ > 0 || open_sources_ > 0))
      set_time(timer, station.shift->end());
    const double staff = station.keeps_last_staff ? station.last_staff : station.shift->value();
    station.is_unlimited = staff == HUGE_VAL;
    station.on_duty = station.is_unlimited ? station.plan->servers : static_cast<std::uint32_t>(staff);
    if (log_) log_->staffing(events_.now(), place, staff, station.present);
    for (std::uint32_t server = station.idle.lowest(); station.waiting > 0 && server < station.on_duty;
         server = station.idle.lowest()) {
      station.idle.toggle(server);
      serve_next(station, server);
    }
    while (station.is_unlimited && station.waiting > 0) serve_next(station, nobody);
  }

  void change_staff(std::size_t timer) {
    StationState& station = stations_[scheduled_[timer - in_service_.size()]];
    if (station.shift->end() < network_.close)
      station.shift->advance();
    else
      station.keeps_last_staff = true;
    begin_shift(timer);
  }

  [[noreturn]] void name_the_longest_queue() const {
    const StationState& longest = *std::ranges::max_element(stations_, {}, &StationState::present);
    throw model_.queue_too_long(*longest.plan, longest.present, events_.now());
  }

  const QueueModel& model_;
  const Network& network_;
  Census* census_;
  std::uint64_t first_ = 0;
  /// Only for a steady state. Otherwise the span's end is set when it comes.
  std::optional<SpanFinder> finder_;
  Span span_;
  double first_arrival_ = 0;
  Totals totals_;
  double* class_sums_;
  std::vector<std::size_t> wanted_ = model_.wanted_columns();
  std::optional<QueueLog> log_;
  TimerGrid grid_;
  std::vector<Arrivals> arrivals_;
  std::size_t open_sources_ = 0;
  std::vector<StationState> stations_;
  /// The stations whose staff changes.
  std::vector<std::size_t> scheduled_;
  /// By a server's timer.
  std::vector<std::uint32_t> in_service_;
  std::size_t first_arrival_timer_;
  std::size_t first_own_timer_;
  std::vector<Customer> customers_;
  /// The first of the unused places among them.
  std::uint32_t free_ = nobody;
  std::uint64_t inside_ = 0;
  /// Those inside who are not late.
  std::uint64_t awaited_ = 0;
  std::uint64_t entered_ = 0;
  std::uint64_t measured_ = 0;
  std::uint64_t unnumbered_starts_ = 0;
  std::uint32_t latest_station_ = 0;
  std::vector<std::uint32_t> with_room_;
  std::vector<std::uint32_t> stuck_;
};

}  // namespace

std::unique_ptr<EventSimulator> simulate_events(const QueueModel& model, Trace* trace) {
  return std::make_unique<NetworkSimulator>(model, trace);
}

void take_census(const QueueModel& model, Census& census, const Interrupt& interrupt) {
  Account account;
  NetworkSimulator(model, nullptr, &census).run(0, 1, account, interrupt);
}

}  // namespace simbatch
