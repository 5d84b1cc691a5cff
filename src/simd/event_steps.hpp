#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "simd/lockstep_lanes.hpp"

namespace simbatch::simd {

// Up to `lookahead` events of each lane in lockstep. The arithmetic is that of the models' plain loops, to the bit.

struct Insurers {
  double join;
  double leave;
  double claim;
  double premium;
  double horizon;
  Row now;
  Row holders;
  Row capital;
};

/// Returns the lanes that are neither ruined nor at the horizon.
LaneSet insure(Cursors& gaps, Cursors& uniforms, Cursors& claims, LaneSet live, Insurers& state);

struct Shops {
  double reorder_point;
  double order_up_to;
  Row stock;
  /// The integral of the stock up to the time `since`.
  Row area;
  Row since;
  /// The order that is out, and when it comes, which is infinite if there is none.
  Row ordered;
  Row delivery;
  Row sales;
  Row wishes;
};

/// Serves the next customers after the first `done` of each lane's `counts`, who come at the rows of `times`. Where a
/// delivery comes before a customer, the place of that customer is set in the result, and has the quantity in
/// `delivered`.
std::uint64_t sell(const double* times, const Row& counts, double done, Cursors& demands, Cursors& lead_times,
                   Shops& state, double* delivered);

/// Each list rises in every lane, and starts as zeros.
struct Workshops {
  /// When each machine fails, each spare is at hand, and each repairer is free.
  std::vector<Row> failures;
  std::vector<Row> spares;
  std::vector<Row> repairers;
  /// The latest failure, which in the end is the crash.
  Row now;
};

/// Starts `count` more machines at time 0.
void start_machines(Cursors& lifetimes, LaneSet live, std::size_t count, Workshops& state);
/// Returns the lanes that have not crashed. One in which no machine fails again ends at an infinite time.
LaneSet replace_machines(Cursors& lifetimes, Cursors& repairs, LaneSet live, Workshops& state);

}  // namespace simbatch::simd
