#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "inference/tail/normal_space.hpp"

namespace simbatch::tail {

enum class Move : std::size_t {
  /// A Crank-Nicolson step in all coordinates, which suits sums.
  blend,
  /// Some coordinates are drawn anew, which suits counts.
  renew,
  /// All coordinates grow or shrink, which suits ratios and sums of squares.
  scale,
  /// A step in the largest coordinate, which suits maxima and heavy tails.
  nudge_largest,
  /// A step of any length up to about 10, in the largest coordinate or in any. It crosses the plateaus of a discrete
  /// variate.
  leap_largest,
  leap,
  /// The largest coordinate changes its place or sign, which leads from one way of being extreme to another.
  mirror,
  /// All coordinates move on by some places, which carries a bump or a run along.
  rotate,
};
constexpr std::size_t kinds_of_move = 8;

/// Proposals for Metropolis and Hastings's algorithm in standard normal space.
class Mover {
 public:
  /// Changes each point, and sets the log of its factor in the chance of acceptance.
  void propose(Move move, Points& points, Noise& noise, std::vector<double>& log_ratios);
  /// Changes the move's length so that about a third of its proposals are accepted.
  void adapt(Move move, double accepted_share, std::size_t coordinates);

 private:
  void blend(Points& points, double length, Noise& noise);
  void renew(Points& points, double length, Noise& noise);
  void scale(Points& points, double length, std::vector<double>& log_ratios);
  void step(Move move, Points& points, double length, std::vector<double>& log_ratios);
  void mirror(Points& points);
  void rotate(Points& points);
  void draw_for_each(const Points& points, Noise& noise);

  std::array<double, kinds_of_move> lengths_{0.8, 0.3, 0.3, 1, 1, 1, 1, 1};
  /// One of each for every point.
  simd::Column normals_;
  simd::Column places_;
  simd::Column chances_;
};

}  // namespace simbatch::tail
