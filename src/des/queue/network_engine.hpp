#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "des/queue/details.hpp"
#include "des/queue/queue_log.hpp"
#include "des/queue/queue_model.hpp"
#include "des/queue/span.hpp"
#include "des/queue/state.hpp"
#include "des/snapping.hpp"

namespace simbatch {

/// Takes the customers of any network through their steps, event by event.
///
/// `network_engine.cpp` has the way of a customer from station to station. It is compiled for each `Mode`, so that a
/// network pays only for what it uses. `replication.cpp` starts and ends it. `visits.cpp` adds choices, forks and what
/// a service can be, `pools.cpp` who gets which server or resource, and `deadlock.cpp` what to say when nobody can
/// move.
class Engine final : public EventSimulator {
 public:
  Engine(const QueueModel& model, Trace* trace, Census* census = nullptr, Samples* samples = nullptr);
  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override;

 private:
  enum class Mode {
    /// Every station serves its customers in order, so a departure is known on arrival and a visit is one event.
    ahead,
    /// The same for one source and one server with a capacity, which needs no list of events.
    one_line,
    plain,
    rich,
  };
  using M = Measures;
  using Id = std::uint32_t;
  static constexpr Id nobody = Customer::nobody;
  static constexpr double never = EventList::never;

  // The replication.
  void lay_out_pools();
  void simulate(std::size_t lane) override;
  void reset();
  void take_census();
  /// Returns the count of events.
  std::uint64_t run_until(double time);
  template <Mode mode>
  [[gnu::flatten, gnu::noinline]] std::uint64_t take_events(double until);
  void count_event();
  void await_arrival(std::size_t source);
  void end_arrivals();
  void note_end_of_arrivals();
  [[nodiscard]] bool have_arrivals_ended() const;
  Id new_customer();
  void add_customer();

  // A customer's way.
  template <Mode mode>
  void arrive(std::size_t source);
  /// `from` is the unit that the customer has left. One gets an `id` only on going on to a second visit.
  void visit_ahead(Customer& customer, Id id, std::uint32_t place, std::size_t from);
  void move_ahead(std::size_t unit);
  void serve_one_line();
  template <bool rich>
  [[gnu::flatten]] void enter(Id id, std::uint32_t place);
  template <bool rich>
  void start_service(Id id, StationState& station, std::uint32_t server);
  double await_end(Id id, StationState& station);
  [[gnu::noinline]] void await_unnumbered(StationState& station);
  template <bool rich>
  void serve_next(StationState& station, std::uint32_t server);
  template <bool rich>
  void end_service(Id id, std::uint32_t from);
  /// From the station to the next, or out of the network.
  template <bool rich>
  void move_on(Id id, StationState& station);
  template <bool rich>
  [[gnu::noinline]] void admit_blocked(std::uint32_t first);
  template <bool rich>
  void abandon(Id id);
  /// `outcome` is the measure of those who are served, who are lost or who abandon.
  template <bool rich>
  void give_up(Id id, std::size_t outcome);
  template <bool rich>
  void depart(Id id, std::size_t outcome);
  void forget(Id id, std::string_view outcome);

  // Steps.
  double value_of(InputId input, Id id);
  std::uint32_t choose(const Route& route, Id id);
  void change(const Change& change, Id id);
  void arrive_in_full(Id id, std::size_t source);
  /// `origin` is a station's number, or a source's after those.
  void go_to(Id id, std::size_t origin, std::uint32_t place);
  void count_flow(std::size_t origin, std::uint32_t place);
  bool admits(const Station& plan, Id id);
  void turn_away(Id id, StationState& station);
  void fork(Id id, std::size_t origin);
  void end_part(Id id, std::uint32_t place, std::size_t outcome);
  void begin_visit(Id id, StationState& station, double patience);
  void end_wait(Id id, StationState& station);
  void begin_service(Id id);
  void interrupt(Id id, Interruption rule);
  void share_out(StationState& station);
  void finish_service(Id id, StationState& station);
  void leave_step(Id id, StationState& station);

  // Pools.
  void ask(Id id);
  void grant(Id id, PoolState& pool);
  Id first_in_line(PoolState& pool);
  void leave_line(Id id);
  /// Gives back the units for which `is_meant` holds.
  void give_back(Id id, const std::function<bool(const Unit&)>& is_meant);
  /// Gives units to those who can have them, after any change.
  void settle();
  void serve_line(PoolState& pool);
  bool preempts(PoolState& pool, Id id);
  void rank_as_victim(std::uint32_t unit);
  void await_failure(std::uint32_t unit);
  void fail_or_repair(std::uint32_t unit);
  void begin_shift(PoolState& pool);
  /// Any event of the calendar but an arrival.
  void keep_calendar(std::size_t timer);

  // Deadlocks.
  [[nodiscard]] bool is_stuck();
  [[noreturn]] void name_the_stuck() const;
  [[noreturn]] void name_the_longest_queue();

  // Timers, sums and traces.
  /// `timer` counts through the ends of service, the calendar, and one for each customer.
  double placed(std::size_t timer, double time) {
    return needs_snapping_ ? std::max(now_, snapper_.place(timer, time)) : time;
  }
  [[nodiscard]] std::size_t own_timer(Id id) const { return units_.size() + closing_timer() + 1 + id; }
  [[nodiscard]] std::size_t batch_timer() const { return first_arrival_ + sources_; }
  [[nodiscard]] std::size_t closing_timer() const { return batch_timer() + 1; }
  void set_end(std::size_t unit, double time) {
    fired_ = unit == fired_ ? SIZE_MAX : fired_;
    ends_.set(unit, time);
  }
  void set_calendar(std::size_t timer, double time) { calendar_.set(timer, placed(units_.size() + timer, time)); }
  /// Adds to a measure, and to that of the profile at the time `when`.
  template <bool rich = true>
  void add(double* sums, std::size_t measure, double when, double value = 1) {
    sums[measure] += value;
    if (rich && details_) details_->add(sums + measure, when, value);
  }
  /// Adds the time from `from` until now, as far as it is in the span.
  template <bool rich = true>
  void add_area(double* sums, std::size_t measure, double from, double height = 1) {
    if (!over_time_) return;
    sums[measure] += height * overlap(from, now_, span_.start, span_.end);
    if (rich && details_)
      details_->add_area(sums + measure, std::max(from, span_.start), std::min(now_, span_.end), height);
  }
  template <bool rich = true>
  void add_service(double* sums, double when, double wait, double target) {
    count_service(sums, wait, target);
    if (rich && details_) details_->add_service(sums, when, wait, target);
  }
  [[nodiscard]] bool is_in_span() const { return now_ >= span_.start && now_ <= span_.end; }
  void log(std::string_view what, const Customer& customer) {
    if (log_) [[unlikely]]
      log_->event(now_, what, customer, stations_[customer.station].present);
  }

  const QueueModel& model_;
  const Network& network_;
  Census* census_;
  Mode mode_ = Mode::plain;
  bool needs_snapping_ = network_.needs_snapping;
  /// Whether any output needs averages over time, and a station's sums over customers.
  bool over_time_ = model_.averages_over_time();
  bool by_station_ = false;
  bool counts_flows_ = false;
  std::vector<std::size_t> wanted_ = model_.wanted_columns();
  std::uint64_t first_ = 0;
  /// For a steady state, and to look ahead. Otherwise the span's end is set when it comes.
  std::optional<SpanFinder> finder_;
  Span span_;
  Totals totals_{network_};
  double* class_sums_ = nullptr;
  std::optional<DetailTotals> details_;
  std::optional<QueueLog> log_;

  /// Events of one time come in the order of these lists, and within each by their timers. `ends_` has a timer for each
  /// server, from the last station to the first. `calendar_` has shifts, failures and repairs, the sources, and two for
  /// batches. `patience_` has a timer for each customer.
  Timers ends_;
  Timers calendar_;
  Timers patience_;
  double now_ = 0;
  std::uint32_t until_poll_ = 0;
  /// The end of service that is taking place. Most are set again at once, so it is cancelled only afterwards.
  std::size_t fired_ = SIZE_MAX;
  TimerSnapper snapper_;
  /// By the calendar's timer: the pool of each shift, and then the unit of each failure.
  std::vector<std::uint32_t> scheduled_;
  std::size_t shifts_ = 0;
  std::size_t first_arrival_ = 0;
  std::vector<Arrivals> arrivals_;
  std::size_t sources_ = network_.sources.size();
  std::size_t open_sources_ = 0;
  /// Arrivals are over, so a batch no longer waits to be filled.
  bool is_closing_ = false;
  bool has_batches_ = std::ranges::any_of(network_.stations, &Station::serves_batches);
  /// A batch that is not full starts only when all who come at this time have come.
  std::vector<PoolState*> gathering_;
  bool have_gathered_ = false;

  std::vector<StationState> stations_;
  std::vector<PoolState> resources_;
  std::vector<PoolState*> pools_;
  /// The stations' come first, in the order of `ends_`.
  std::vector<Unit> units_;
  std::size_t servers_ = 0;
  std::vector<PoolState*> unsettled_;
  std::vector<std::uint32_t> with_room_;
  std::uint32_t latest_station_ = 0;

  std::vector<Customer> customers_;
  std::vector<Journey> journeys_;
  std::vector<double> attributes_;
  /// This thread's copies, by input.
  std::vector<Input::Formula> formulas_;
  Situation situation_;
  /// The first of the unused places among the customers.
  Id free_ = nobody;
  std::uint64_t inside_ = 0;
  /// Those inside who are not late.
  std::uint64_t awaited_ = 0;
  std::uint64_t entered_ = 0;
  std::uint64_t measured_ = 0;
  double first_measured_ = 0;
  double last_exit_ = 0;
  /// Each is given once, in rising order from 1.
  std::uint64_t tickets_ = 0;
  std::uint64_t attempts_ = 0;
};

}  // namespace simbatch
