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

/// What a pilot finds. It runs when that is first needed, and the models of one point share it.
template <class Finding>
class Found {
 public:
  const Finding& get(const std::function<Finding()>& find) {
    const std::scoped_lock lock(mutex_);
    return finding_ ? *finding_ : finding_.emplace(find());
  }

 private:
  std::mutex mutex_;
  std::optional<Finding> finding_;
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
  /// These two are for a model with a `found_warmup`.
  [[nodiscard]] Warmup warmup(const Interrupt& interrupt) const;
  /// Whether the network may have a steady state, or one that repeats, as far as its settings show.
  [[nodiscard]] bool may_settle() const;
  /// For a model with `found_ladders`: one for each scale of a quantile.
  [[nodiscard]] const std::vector<Ladder>& ladders(const Interrupt& interrupt) const;
  /// The same model with what its pilots have found in its network.
  [[nodiscard]] std::unique_ptr<QueueModel> piloted(const Interrupt& interrupt) const;
  [[nodiscard]] bool averages_over_time() const;

  Network network;
  /// Null unless a pilot is to find them. `make_pilot` builds the same model on other streams and with no variance
  /// reduction.
  std::shared_ptr<Found<Warmup>> found_warmup;
  std::shared_ptr<Found<std::vector<Ladder>>> found_ladders;
  std::function<std::unique_ptr<QueueModel>(Sampling&)> make_pilot;
  Seed pilot_seed;
  bool uses_recursion = false;

 protected:
  [[nodiscard]] std::unique_ptr<EventSimulator> event_simulator(Trace* trace) const override;
  [[nodiscard]] bool has_customers() const override { return true; }

 private:
  void mark_fixed_delays();
  void take_warmup(const Warmup& found);
};

/// The customers present in one long replication, at even times.
struct Census {
  double interval = 0;
  std::size_t counts = 0;
  /// A series for each station, and then one for the network.
  std::vector<std::vector<double>> present;
  std::uint64_t events = 0;
};

/// Why the waiting-time recursion does not serve for a network, if it does not. It needs every station to see its
/// customers in the order in which they entered, and to serve them all in that order.
std::optional<std::string> obstacle_to_recursion(const Network& network);
/// Takes the same variates as the event list, and gives the same results but for rounding.
std::unique_ptr<Simulator> simulate_by_recursion(const QueueModel& model);

}  // namespace simbatch
