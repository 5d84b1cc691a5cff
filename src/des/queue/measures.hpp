#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include <array>
#include "des/queue/customers.hpp"
#include "des/queue/network.hpp"

namespace simbatch {

/// What a replication adds up for the whole network, for a station or for a class.
///
/// Sums over customers take in those who enter the network from the end of the warm-up on, until they leave. Integrals
/// over time run from the end of the warm-up until arrivals end.
struct Measures {
  enum : std::size_t {
    arrivals,
    served,
    lost,
    abandoned,
    /// These four are over those who are served.
    wait,
    time,
    delayed,
    within_target,
    /// Integrals, and what happened within their span.
    waiting_area,
    busy_area,
    blocked_area,
    departures,
    last_departure,
    /// From here on they are derived from the others.
    present_area,
    staffed_area,
    span,
    overtime,
    count,
  };
};

/// What one replication observes.
struct Span {
  /// Of the averages over time. An infinite end stands for the last departure.
  double start = 0;
  double end = EventList::never;
  /// Overtime counts from here.
  double close = EventList::never;
  /// In a steady state, the customers who are measured, by their order of entry from 0. `last` is not one of them.
  std::uint64_t first = 0;
  std::uint64_t last = UINT64_MAX;

  /// As far as it is known before any arrival.
  static Span planned(const Network& network) { return {network.warmup, network.close, network.close}; }

  [[nodiscard]] Turn turn_of(std::uint64_t number, double time, const Network& network) const {
    return number < first || time < network.warmup ? Turn::early : number < last ? Turn::measured : Turn::late;
  }
  /// Late customers come only as long as they may get in the way of the `awaited` earlier ones.
  [[nodiscard]] bool turns_away(std::uint64_t number, double time, std::uint64_t awaited,
                                const Network& network) const {
    return number >= last && (awaited == 0 || time > end + network.steady->warmup);
  }
};

/// The measures of one replication, laid out as the columns of the model.
class Totals {
 public:
  explicit Totals(const Network& network);

  [[nodiscard]] static std::size_t of_station(std::size_t station) { return (1 + station) * Measures::count; }
  [[nodiscard]] std::size_t of_class(std::size_t kind) const { return of_station(network_->stations.size() + kind); }
  /// The customers served by each server of a station. There are columns for them if `counts_servers`.
  [[nodiscard]] std::size_t of_servers(std::size_t station) const { return server_columns_[station]; }
  [[nodiscard]] static bool counts_servers(const Station& station) {
    return station.has_unlike_servers || (station.servers >= 2 && station.servers <= 32 && station.has_limited_staff());
  }

  void clear() { std::ranges::fill(values, 0); }
  /// Derives the rest from the stations' and classes' measures, and the network's `departures`.
  void complete(const Span& span);
  /// The same where all who arrive are served, and arrivals have not been counted.
  void complete_without_losses(const Span& span);
  /// Those that can vary in this network, or that are asked for by a target.
  [[nodiscard]] std::vector<Output> outputs() const;

  std::vector<double> values;

 private:
  const Network* network_;
  std::vector<std::size_t> server_columns_;
};

/// The length of [from, to] that lies within [warmup, close].
inline double overlap(double from, double to, double warmup, double close) {
  return std::max(std::min(to, close) - std::max(from, warmup), 0.0);
}

/// Books the start of a service, or for a class a departure after service.
inline void count_service(double* sums, double wait, double target) {
  // Looked up, since a branch on these would often be mistaken.
  static constexpr std::array<double, 2> truths{0, 1};
  ++sums[Measures::served];
  sums[Measures::wait] += wait;
  sums[Measures::delayed] += truths[wait > 0 ? 1 : 0];
  sums[Measures::within_target] += truths[wait <= target ? 1 : 0];
}

}  // namespace simbatch
