#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "estimation/tilt_search.hpp"
#include "random/normal_mixture.hpp"
#include "random/vegas_map.hpp"

namespace simbatch {

/// The importance sampling that the pilots have found for one point: tilts, a mixture, a map, or none.
struct Importance {
  [[nodiscard]] bool is_used() const { return mixture || map || !tilts.empty(); }

  FoundTilts tilts;
  std::shared_ptr<const NormalMixture> mixture;
  std::shared_ptr<const VegasMap> map;
  std::vector<Findings::Fact> facts;
  /// One for each output that is rare.
  std::vector<Findings::Check> checks;
  Words notes;
};

/// One tilt for each source is cheap to draw from, and suits a sum or a random walk of any length. But it leads to
/// only one of the ways in which a rare event may happen. So where an output is nearly always 0, a search looks for
/// all the ways. The tilts are used if their weights are even over the hits that it finds. Otherwise a mixture is
/// fitted to those hits.
Importance find_importance(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt);

}  // namespace simbatch
