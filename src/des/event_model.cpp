#include "des/event_model.hpp"

#include <fmt/format.h>
#include <utility>

#include <algorithm>
#include <set>
#include "core/error.hpp"

namespace simbatch {

void Guard::poll(double now) {
  effort_.interrupt->check();
  effort_.account->spend(period / 4);
  events_ += period;
  standing_ = now == std::exchange(time_, now) ? standing_ + period : 0;
  if (standing_ > simultaneous) {
    throw RandomFault(
        fmt::format("there is a zero-time loop{}: the clock has stood at {:.6g} for {} events. Some time between "
                    "events is 0, or too small to add to the clock",
                    whereabouts ? whereabouts() : "", now, with_commas(simultaneous)));
  }
  if (events_ > limits_.events) {
    throw RandomFault(
        fmt::format("the limit of {} is reached at time {:.6g}; if it needs more, raise 'events' under [limits]",
                    counted(limits_.events, "event"), now));
  }
}

EventModel::EventModel() {
  lanes = Supply::most_lanes;
  least_lanes = 1;
  cost_is_a_guess = true;
}

std::unique_ptr<Simulator> EventModel::simulator() const {
  if (auto in_lanes = lockstep_simulator()) return in_lanes;
  return event_simulator(nullptr);
}

std::vector<std::size_t> EventModel::wanted_columns() const {
  std::set<std::size_t> wanted;
  const auto add = [&](const Output& output) {
    for (std::size_t i = 0; i < output.width(); ++i)
      wanted.insert({output.column + i, output.per.value_or(output.column)});
  };
  std::ranges::for_each(outputs, add);
  for (const Control& control : controls) {
    if (control.value) add(*control.value);
  }
  return {wanted.begin(), wanted.end()};
}

void EventModel::mark_if_deterministic() {
  if (!std::ranges::all_of(inputs, &Input::is_constant)) return;
  for (Output& output : outputs) output.is_constant = true;
}

void EventModel::trace(Trace& trace, Account& account, const Interrupt& interrupt) const {
  if (trace.by_customer && !has_customers()) refuse("only a queue has a row for each customer");
  event_simulator(&trace)->run(trace.replication, 1, account, interrupt);
}

SuppliedSimulator::SuppliedSimulator(const EventModel& model)
    : effort_{nullptr, model.limits.attempts}, columns_(model.columns * column_stride) {
  for (const Input& input : model.inputs) supplies_.emplace_back(input, effort_);
}

void SuppliedSimulator::start_batch(std::uint64_t first, std::size_t count, Account& account,
                                    const Interrupt& interrupt) {
  interrupt.check();
  effort_.interrupt = &interrupt;
  effort_.account = &account;
  replications_ += static_cast<double>(count);
  for (Supply& supply : supplies_) supply.start(first, count);
}

std::vector<Feed> SuppliedSimulator::make_feeds() { return {supplies_.begin(), supplies_.end()}; }

double SuppliedSimulator::operations() const {
  double sum = 40 * replications_;
  for (const Supply& supply : supplies_) sum += supply.operations();
  return sum;
}

EventSimulator::EventSimulator(const EventModel& model, Trace* trace)
    : SuppliedSimulator(model), feeds_(make_feeds()), guard_(model.limits, effort_), events_(&guard_), trace_(trace) {}

void EventSimulator::run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) {
  start_batch(first, count, account, interrupt);
  std::size_t lane = 0;
  try {
    for (; lane < count; ++lane) {
      for (Feed& feed : feeds_) feed.start(lane);
      guard_.start();
      events_.reset();
      simulate(lane);
      for (Feed& feed : feeds_) feed.finish();
    }
  } catch (const RandomFault& fault) {
    fail("in replication {}, {}", first + lane + 1, fault.cause());
  }
}

}  // namespace simbatch
