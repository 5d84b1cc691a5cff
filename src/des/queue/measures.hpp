#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "des/queue/customers.hpp"
#include "des/queue/network.hpp"

namespace simbatch {

/// What a replication adds up for the whole network, for a station, for a class or for a resource.
///
/// Sums over customers take in those who enter the network from the end of the warm-up on, until they leave. Integrals
/// over time run from the end of the warm-up until arrivals end.
struct Measures {
  enum : std::size_t {
    arrivals,
    served,
    lost,
    abandoned,
    overflowed,
    /// These four are over those who are served.
    wait,
    time,
    delayed,
    within_target,
    /// Integrals, and what happened within their span.
    waiting_area,
    busy_area,
    blocked_area,
    down_area,
    departures,
    last_departure,
    /// The three areas above are added to it at the end.
    present_area,
    /// From here on they are derived from the others.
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
  [[nodiscard]] std::size_t of_pool(std::size_t pool) const {
    return of_station(pool < network_->stations.size() ? pool : pool + network_->classes.size());
  }
  /// The columns before those of any `Details`.
  [[nodiscard]] std::size_t width() const { return width_; }
  /// Whether a column is a station's sum over its customers, and whether it is a span of time.
  [[nodiscard]] bool is_of_visits(std::size_t column) const {
    return (column >= server_columns_[0] && column < width_) ||
           (column >= of_station(0) && column < of_class(0) && column % Measures::count <= Measures::within_target);
  }
  [[nodiscard]] bool is_a_span(std::size_t column) const {
    const std::size_t measure = column % width_ % Measures::count;
    return column < width_ * (1 + (network_->details ? network_->details->slices : 0)) &&
           column % width_ < server_columns_[0] && (measure == Measures::span || measure == Measures::staffed_area);
  }
  /// The customers served by each server of a station. There are columns for them if `counts_servers`.
  [[nodiscard]] std::size_t of_servers(std::size_t station) const { return server_columns_[station]; }
  [[nodiscard]] static bool counts_servers(const Station& station) {
    return station.has_unlike_servers ||
           (station.servers >= 2 && station.servers <= 32 && station.has_limited_staff() && !station.shares());
  }

  void clear() { std::ranges::fill(values, 0); }
  /// Derives the rest from the stations' and classes' measures, and the network's `departures`. Returns the span's end.
  double complete(const Span& span);
  /// The two parts of that, for the columns from `whole` on: a stretch of the span, and then the sums of sums.
  void add_span(double* whole, double from, double to) const;
  void add_up(double* whole) const;
  /// Those that can vary in this network, or that are asked for by a target.
  [[nodiscard]] std::vector<Output> outputs() const;

  std::vector<double> values;

 private:
  const Network* network_;
  std::vector<std::size_t> server_columns_;
  std::size_t width_;
};

/// The length of [from, to] that lies within [warmup, close].
inline double overlap(double from, double to, double warmup, double close) {
  return std::max(std::min(to, close) - std::max(from, warmup), 0.0);
}

/// Counts the start of a service, or for a class a departure after service.
inline void count_service(double* sums, double wait, double target) {
  // Looked up, since a branch on these would often be mistaken.
  static constexpr std::array<double, 2> truths{0, 1};
  ++sums[Measures::served];
  sums[Measures::wait] += wait;
  sums[Measures::delayed] += truths[wait > 0 ? 1 : 0];
  sums[Measures::within_target] += truths[wait <= target ? 1 : 0];
}

}  // namespace simbatch
