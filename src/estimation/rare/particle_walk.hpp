#pragma once

#include <array>
#include <cstddef>
#include <functional>

#include "estimation/rare/space.hpp"

namespace simbatch::rare {

/// What the model gave at each particle of a cloud.
struct Standing {
  /// The score, or infinity where the event has happened.
  Numbers heights;
  /// As in `Hits`.
  Numbers values;
};

/// A Markov chain for each particle, which keeps to the standard normal distribution above a level. Every proposal is
/// reversible for that distribution, so it is accepted whenever it is at or above the level.
///
/// A step that is shaped by the particle itself or by its copies would not be reversible, and in many dimensions that
/// shows. So each half of the cloud is guided by the other, and the halves must not share ancestors.
class Walk {
 public:
  using Judge = std::function<Standing(Cloud&)>;

  explicit Walk(Space& space) : space_(&space) {}

  /// Moves the particles so that copies of one drift apart. Returns the share of the proposals that were accepted.
  double stir(Cloud& cloud, Standing& standing, double level, const Judge& judge);

 private:
  enum class Move : std::size_t {
    /// A step in each coordinate, in proportion to the cloud's spread there (Papaioannou et al. 2015).
    by_spread,
    /// A short step along the cloud's mean and a long one across it, which suits a nearly flat boundary.
    across,
    /// Some coordinates are drawn anew, which suits an event that few of them decide.
    renew,
    /// The largest coordinate changes its place or sign, which crosses between regions that mirror each other.
    mirror,
  };

  [[nodiscard]] Cloud propose(Move move, const Cloud& cloud);
  void step_by_spread(Cloud& cloud, const Cloud& guides, double length);
  void step_across(Cloud& cloud, const Cloud& guides, double length);
  void renew(Cloud& cloud, double share);
  void mirror(Cloud& cloud);

  Space* space_;
  /// For each move. They adapt so that about a third of the proposals are accepted.
  std::array<double, 4> lengths_{0.8, 0.8, 0.3, 1};
};

}  // namespace simbatch::rare
