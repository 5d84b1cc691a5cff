#pragma once

#include <cstddef>
#include <span>

#include "simd/lockstep_lanes.hpp"

namespace simbatch::simd {

// From the variates of replications in lockstep to rows, each of which has one customer of every lane.

/// Writes the `lookahead` rows after the first `done` of each lane's `counts`. Past its count a lane is arbitrary.
void write_rows(Cursors& cursors, const Row& counts, double done, double* rows);

struct GapSums {
  Row sums;
  /// The sums that were within the limit, and how many are wanted.
  Row counts;
  Row wanted;
  double limit;
};

/// Writes `lookahead` rows of running sums, with 0 for a lane that has passed the limit or has all that it wants.
/// Returns the other lanes.
LaneSet sum_gaps(Cursors& gaps, LaneSet live, GapSums& state, double* rows);

/// Part of a function that rises by `slope` from `start`, for arguments from `from` up to `to`.
struct LinearPiece {
  double start;
  double slope;
  double from;
  double to;
};

/// Replaces `count` rows, a multiple of `lookahead`, by the function's values. The cost is in proportion to the count
/// of pieces.
void apply_pieces(std::span<const LinearPiece> pieces, std::size_t count, double* rows);

/// Lowers values to `highest`, and raises them to the one before in their lane, which for the first row is in `last`.
void keep_rising(double highest, Row& last, std::size_t count, double* rows);

}  // namespace simbatch::simd
