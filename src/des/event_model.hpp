#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "des/supply.hpp"
#include "estimation/model.hpp"

namespace simbatch {

/// What one replication may use up.
struct EventLimits {
  std::uint64_t events = 100'000'000'000;
  std::uint64_t attempts = 100'000;
  /// Bytes for the customers who are present at one time.
  std::uint64_t memory = 1'000'000'000;
};

/// Ends a replication that is interrupted, has too many events, or whose clock has stopped.
class Guard final : public EventList::Watch {
 public:
  Guard(const EventLimits& limits, const Effort& effort) : limits_(limits), effort_(effort) {}

  void start() {
    events_ = 0;
    standing_ = unpolled_ = 0;
    time_ = -1;
  }
  void poll(double now) override;
  /// For a loop without an event list: up to `period` more events have happened.
  void count(std::size_t events, double now) {
    if ((unpolled_ += events) < period) return;
    unpolled_ -= period;
    poll(now);
  }

  /// So many events at one time are no loop.
  std::uint64_t simultaneous = 10'000'000;
  /// Says where the last event was, for a message.
  std::function<std::string()> whereabouts;

 private:
  const EventLimits& limits_;
  const Effort& effort_;
  std::uint64_t events_ = 0;
  std::uint64_t standing_ = 0;
  std::size_t unpolled_ = 0;
  double time_ = -1;
};

class EventSimulator;

/// A model that takes its randomness from inputs, one replication at a time.
class EventModel : public Model {
 public:
  /// Its lanes are numbered 512 to a replication.
  static constexpr std::uint64_t most_replications = 10'000'000'000'000'000;

  EventModel();
  [[nodiscard]] std::unique_ptr<Simulator> simulator() const override;
  void trace(Trace& trace, Account& account, const Interrupt& interrupt) const override;

  /// Those that an output or a control reads.
  [[nodiscard]] std::vector<std::size_t> wanted_columns() const;

  /// Marks all outputs as constant if the model draws nothing. Call when they and the inputs are set.
  void mark_if_deterministic();

  std::vector<Input> inputs;
  EventLimits limits;
  std::size_t columns = 0;

 protected:
  /// `trace` is null unless the events are to be written there.
  [[nodiscard]] virtual std::unique_ptr<EventSimulator> event_simulator(Trace* trace) const = 0;
  /// A faster way to the same bits, or null if there is none for this model.
  [[nodiscard]] virtual std::unique_ptr<Simulator> lockstep_simulator() const { return nullptr; }
  [[nodiscard]] virtual bool has_customers() const { return false; }
};

/// The supplies and the result columns of one thread.
class SuppliedSimulator : public Simulator {
 public:
  [[nodiscard]] const double* column(std::size_t index) override { return columns_.data() + index * column_stride; }
  [[nodiscard]] double operations() const override;

 protected:
  static constexpr std::size_t column_stride = Supply::most_lanes + 8;

  explicit SuppliedSimulator(const EventModel& model);
  void start_batch(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt);
  /// A feed for each input.
  std::vector<Feed> make_feeds();
  Supply& supply(InputId input) { return supplies_[input]; }
  double& result(std::size_t column, std::size_t lane) { return columns_[column * column_stride + lane]; }

  Effort effort_;

 private:
  std::deque<Supply> supplies_;
  std::vector<double> columns_;
  double replications_ = 0;
};

/// Runs the replications of a batch one after the other, through an event list.
class EventSimulator : public SuppliedSimulator {
 public:
  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override;

 protected:
  EventSimulator(const EventModel& model, Trace* trace);
  /// Sets the lane's results. It throws a `RandomFault` if the replication cannot go on.
  virtual void simulate(std::size_t lane) = 0;

  std::vector<Feed> feeds_;
  Guard guard_;
  EventList events_;
  Trace* trace_;
};

}  // namespace simbatch
