#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "des/queue/customers.hpp"
#include "des/queue/queue_model.hpp"
#include "des/queue/span.hpp"

namespace simbatch {

// Where every station serves all its customers in order, a departure is known as soon as the customer arrives. So a
// visit takes one event and not two, and nobody has to be kept who is going to leave the network.
namespace {

using M = Measures;

class LookAheadSimulator final : public EventSimulator {
 public:
  explicit LookAheadSimulator(const QueueModel& model)
      : EventSimulator(model, nullptr),
        model_(model),
        network_(model.network),
        totals_(network_),
        wanted_(model.wanted_columns()),
        desks_(network_.stations.size()) {
    for (const CustomerSource& source : network_.sources)
      arrivals_.emplace_back(source.law, feeds_, network_.closing_time(), guard_);
    std::size_t timers = 0;
    for (std::size_t i = desks_.size(); i-- > 0;) {
      const Station& plan = network_.stations[i];
      desks_[i] = {&plan, &totals_.values[Totals::of_station(i)],
                   Totals::counts_servers(plan) ? &totals_.values[totals_.of_servers(i)] : nullptr, timers};
      desks_[i].has_timers = plan.route.places != std::vector{Route::exit};
      if (desks_[i].has_timers) timers += plan.servers;
    }
    onward_.resize(timers);
    guard_.simultaneous = network_.most_simultaneous_events();
    guard_.whereabouts = [this] { return " at station " + quote(network_.stations[latest_station_].name); };
  }

  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override {
    first_ = first;
    EventSimulator::run(first, count, account, interrupt);
  }

 private:
  struct Desk {
    const Station* plan = nullptr;
    double* sums = nullptr;
    double* served_by = nullptr;
    std::size_t first_timer = 0;
    /// Its servers need none if all their customers leave the network.
    bool has_timers = false;
    /// By server.
    std::vector<double> free_at;
  };

  /// The timers are in the order of the general event list: servers from the last station to the first, then sources.
  void simulate(std::size_t lane) override {
    span_ = finder_.find(first_ + lane);
    awaited_ = 0;
    totals_.clear();
    customers_.clear();
    free_ = Customer::nobody;
    for (Desk& desk : desks_) desk.free_at.assign(desk.plan->servers, 0);
    const std::size_t servers = onward_.size();
    for (std::size_t source = 0; source < arrivals_.size(); ++source) {
      arrivals_[source].start();
      events_.set(servers + source, arrivals_[source].next());
    }
    std::uint64_t left = network_.steady ? UINT64_MAX : network_.customers;
    std::uint64_t entered = 0;
    while (const auto timer = events_.next()) {
      const double now = events_.now();
      if (*timer < servers) {
        move_on(*timer);
        continue;
      }
      const CustomerSource& source = network_.sources[*timer - servers];
      const bool is_turned_away = span_.turns_away(entered, now, awaited_, network_);
      const Turn turn = span_.turn_of(entered++, now, network_);
      if (is_turned_away || (turn == Turn::measured && --left == 0)) {
        for (std::size_t other = 0; other < arrivals_.size(); ++other) events_.cancel(servers + other);
      } else {
        events_.set(*timer, arrivals_[*timer - servers].next());
      }
      if (!is_turned_away) visit(source.route.choose(feeds_.data()), SIZE_MAX, now, 0, source.kind, turn);
    }
    totals_.complete_without_losses(span_);
    for (const std::size_t column : wanted_) result(column, lane) = totals_.values[column];
  }

  /// `from` is the timer of the server whom the customer has left.
  [[gnu::always_inline]] void visit(std::uint32_t place, std::size_t from, double entered, double waited,
                                    std::uint32_t kind, Turn turn) {
    Desk& desk = desks_[latest_station_ = place];
    const Station& plan = *desk.plan;
    const double now = events_.now();
    double start = plan.servers == 0 ? now : std::max(now, desk.free_at[0]);
    std::size_t server = 0;
    for (std::size_t other = 1; other < plan.servers; ++other) {
      const double ready = std::max(now, desk.free_at[other]);
      server = ready < start ? other : server;
      start = std::min(start, ready);
    }
    if (plan.servers > 1 && desk.free_at[server] == now && desk.first_timer + (desk.has_timers ? server : 0) > from)
        [[unlikely]] {
      // This server's end of service comes later among the events of this time, so one who is idle goes first.
      const auto idle = std::ranges::find_if(desk.free_at, [&](double time) { return time < now; });
      if (idle != desk.free_at.end()) server = idle - desk.free_at.begin();
    }
    const double end = start + feeds_[plan.service[plan.has_unlike_servers ? server : kind]]();
    if (plan.servers > 0) desk.free_at[server] = end;

    const double warmup = span_.start;
    const double close = span_.end;
    const bool is_measured = turn == Turn::measured;
    const bool ends_in_span = over_time_ && end >= warmup && end <= close;
    double* sums = desk.sums;
    if (over_time_) {
      sums[M::waiting_area] += overlap(now, start, warmup, close);
      sums[M::busy_area] += overlap(start, end, warmup, close);
      if (ends_in_span) ++sums[M::departures];
    }
    if (turn != Turn::late) sums[M::last_departure] = std::max(sums[M::last_departure], end);
    if (is_measured) {
      count_service(sums, start - now, plan.target);
      sums[M::time] += end - now;
      if (desk.served_by != nullptr) ++desk.served_by[server];
    }
    const std::uint32_t next = plan.route.choose(feeds_.data());
    if (next != Route::exit)
      return keep(desk.first_timer + server, {.entered = entered,
                                              .since = end,
                                              .waited = waited + (start - now),
                                              .station = place,
                                              .bound_for = next,
                                              .kind = static_cast<std::uint16_t>(kind),
                                              .turn = turn});
    if (ends_in_span) ++totals_.values[M::departures];
    if (!is_measured) return;
    double* of_class = class_sums_ + kind * M::count;
    count_service(of_class, waited + (start - now), network_.target);
    of_class[M::time] += end - entered;
  }

  void keep(std::size_t timer, const Customer& customer) {
    if (free_ == Customer::nobody) {
      if (customers_.size() * Customer::bytes >= model_.limits.memory) name_the_longest_queue();
      free_ = static_cast<std::uint32_t>(customers_.size());
      customers_.emplace_back();
    }
    const std::uint32_t id = std::exchange(free_, customers_[free_].next);
    customers_[id] = customer;
    awaited_ += customer.turn == Turn::late ? 0 : 1;
    if (onward_[timer].empty()) events_.set(timer, customer.since);
    onward_[timer].push(customers_.data(), id);
  }

  void move_on(std::size_t timer) {
    Line& line = onward_[timer];
    const std::uint32_t id = line.head;
    line.remove(customers_.data(), id);
    if (!line.empty()) events_.set(timer, customers_[line.head].since);
    Customer& customer = customers_[id];
    customer.next = std::exchange(free_, id);
    awaited_ -= customer.turn == Turn::late ? 0 : 1;
    visit(customer.bound_for, timer, customer.entered, customer.waited, customer.kind, customer.turn);
  }

  [[noreturn]] void name_the_longest_queue() const {
    std::vector<std::uint64_t> counts(desks_.size());
    for (const Customer& customer : customers_) ++counts[customer.station];
    const auto longest = std::ranges::max_element(counts);
    throw model_.queue_too_long(network_.stations[longest - counts.begin()], *longest, events_.now());
  }

  const QueueModel& model_;
  const Network& network_;
  std::uint64_t first_ = 0;
  SpanFinder finder_{model_, effort_};
  Span span_;
  /// Those who are not late, and have a visit still to come.
  std::uint64_t awaited_ = 0;
  bool over_time_ = model_.averages_over_time();
  Totals totals_;
  double* class_sums_ = &totals_.values[totals_.of_class(0)];
  std::vector<std::size_t> wanted_;
  std::vector<Desk> desks_;
  std::vector<Arrivals> arrivals_;
  /// By timer: a server's customers who go on to another visit, in the order in which they will.
  std::vector<Line> onward_;
  std::vector<Customer> customers_;
  std::uint32_t free_ = Customer::nobody;
  std::uint32_t latest_station_ = 0;
};

}  // namespace

bool allows_look_ahead(const Network& network) {
  const auto suits = [](const Station& station) {
    return station.servers == 0 ? station.route.places == std::vector{Route::exit} : station.servers <= 32;
  };
  return !network.needs_grid && network.serves_all_in_order() && std::ranges::all_of(network.stations, suits);
}

std::unique_ptr<Simulator> simulate_by_look_ahead(const QueueModel& model) {
  return std::make_unique<LookAheadSimulator>(model);
}

}  // namespace simbatch
