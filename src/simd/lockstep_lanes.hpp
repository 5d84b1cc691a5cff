#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace simbatch::simd {

// A few replications of an event model run in *lockstep*: one in each lane, and all take their next event together.

constexpr std::size_t lockstep_lanes = 8;
/// How many variates of each lane a kernel sees in one call, and so the most steps that it takes.
constexpr std::size_t lookahead = 8;

using Row = std::array<double, lockstep_lanes>;
/// Bit i stands for lane i.
using LaneSet = std::uint32_t;

/// Each lane's place in the variates of one input. A kernel reads `lookahead` of them, and moves on by those that it
/// takes.
struct Cursors {
  using Pointers = std::array<const double*, lockstep_lanes>;
  Pointers values;
  Pointers ends;
  /// Where the lane stood at the last call in which it had use for a variate.
  Pointers latest;
  /// The lanes that have fewer than `lookahead` variates left.
  LaneSet lacking;
};

}  // namespace simbatch::simd
