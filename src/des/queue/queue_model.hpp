#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "des/queue/measures.hpp"
#include "random/seed.hpp"

namespace simbatch {

/// What a pilot makes of `warmup = "auto"`.
struct Warmup {
  enum class Kind {
    /// The network does not change with time, and is observed in its steady state.
    steady,
    /// Its changes repeat, and whole periods run ahead of the replication.
    periods,
    /// These have no steady state to run into, so the warm-up is cut from the replication itself.
    changing,
    unsettled,
  };
  Kind kind = Kind::steady;
  double time = 0;
};

/// The pilot runs when it is first needed. Models of the same point share it.
struct FoundWarmup {
  std::mutex mutex;
  std::optional<Warmup> warmup;
};

class QueueModel : public EventModel {
 public:
  /// Call when the network and the inputs are set.
  void complete();
  /// Marks the outputs that the network shows to be constant. Call it after `complete`.
  void mark_constants();

  [[nodiscard]] std::unique_ptr<Simulator> simulator() const override;
  void trace(Trace& trace, Account& account, const Interrupt& interrupt) const override;
  [[nodiscard]] Findings findings(const Interrupt& interrupt) const override;
  [[nodiscard]] std::optional<std::string> correction() const override;
  /// These three are for a model with a `found_warmup`.
  [[nodiscard]] Warmup warmup(const Interrupt& interrupt) const;
  /// Whether the network may have a steady state, or one that repeats, as far as its settings show.
  [[nodiscard]] bool may_settle() const;
  /// The same model with the warm-up in its network.
  [[nodiscard]] std::unique_ptr<QueueModel> warmed(const Interrupt& interrupt) const;
  [[nodiscard]] bool averages_over_time() const;
  [[nodiscard]] RandomFault queue_too_long(const Station& station, std::uint64_t customers, double time) const;

  Network network;
  /// In place of the network's. `make_pilot` builds the same model on other streams and with no variance reduction.
  std::shared_ptr<FoundWarmup> found_warmup;
  std::function<std::unique_ptr<QueueModel>(Sampling&)> make_pilot;
  Seed pilot_seed;
  bool uses_recursion = false;

 protected:
  [[nodiscard]] std::unique_ptr<EventSimulator> event_simulator(Trace* trace) const override;
  [[nodiscard]] bool has_customers() const override { return true; }
};

/// By the event list, which serves for any network.
std::unique_ptr<EventSimulator> simulate_events(const QueueModel& model, Trace* trace);

/// The customers present in one long replication, at even times.
struct Census {
  double interval = 0;
  std::size_t counts = 0;
  /// A series for each station, and then one for the network.
  std::vector<std::vector<double>> present;
  std::uint64_t events = 0;
};
/// Fills in `present` and `events`.
void take_census(const QueueModel& model, Census& census, const Interrupt& interrupt);

/// With fewer events, for stations that serve everyone in order. It takes the same variates as `simulate_events`.
bool allows_look_ahead(const Network& network);
std::unique_ptr<Simulator> simulate_by_look_ahead(const QueueModel& model);

/// Why the waiting-time recursion does not serve for a network, if it does not. It needs every station to see its
/// customers in the order in which they entered, and to serve them all in that order.
std::optional<std::string> obstacle_to_recursion(const Network& network);
/// Takes the same variates as the event list, and gives the same results but for rounding.
std::unique_ptr<Simulator> simulate_by_recursion(const QueueModel& model);

}  // namespace simbatch
