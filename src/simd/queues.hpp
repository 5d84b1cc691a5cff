#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "simd/column.hpp"
#include "simd/lockstep_lanes.hpp"

namespace simbatch::simd {

// The waiting-time recursion of a first-in, first-out station, with a replication in each lane.

/// Successive customers, each a row of `lockstep_lanes` values.
struct CustomerRows {
  std::size_t count;
  /// The rows that each lane uses.
  const double* counts;
  /// No station has had these rows yet, so `times` and `waits` are not set.
  bool are_new;
  /// Without this, the areas and departures are left at 0.
  bool over_time;
  const double* entered;
  /// When each left the last station, and has waited so far. Both are brought up to date.
  double* times;
  double* waits;
  /// Negative for one who does not come here.
  const double* services;
  /// Whether the customer leaves the network afterwards.
  Operand leaves;
  /// For each lane: the first rows, whose customers do not count, and the span of the times that do.
  const double* early;
  const double* warmups;
  const double* closes;
  /// For the wait here, and for all waits.
  double target;
  double total_target;
};

struct QueueState {
  enum : std::size_t {
    served,
    wait,
    time,
    delayed,
    within_target,
    waiting_area,
    busy_area,
    departures,
    last_departure,
    exits,
    exits_delayed,
    exits_within_target,
    exits_in_span,
    count
  };

  /// 0 servers stand for as many as are needed.
  void reset(std::size_t servers) {
    sums = {};
    free_at.assign(servers, {});
    served_by.assign(servers, {});
  }

  std::array<Row, count> sums{};
  std::vector<Row> free_at;
  /// Kept only for two servers or more.
  std::vector<Row> served_by;
};

/// A customer takes the lowest-numbered server that is free, or else the one that is free first.
void serve_customers(const CustomerRows& rows, QueueState& state);

}  // namespace simbatch::simd
