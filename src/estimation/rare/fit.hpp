#pragma once

#include <cstddef>

#include "estimation/rare/climb.hpp"
#include "estimation/rare/region.hpp"

namespace simbatch::rare {

struct Fit {
  /// Their shares add up to 1.
  Components components;
  /// The part of the climbers' estimate that lies where the components hardly ever go.
  double neglected = 0;
};

struct FitLimits {
  std::size_t regions = 0;
  /// Of one round.
  std::size_t particles = 0;
  double operations = 0;
};

/// A mixture for drawing an output's event. It starts with a region for each way of the ascent. In each round it adds
/// regions around the particles that would have large weights, draws from the mixture, and fits the regions anew to
/// the weighted hits.
Fit fit_mixture(Space& space, std::size_t column, const Ascent& ascent, const FitLimits& limits);

struct Trial {
  Hits hits;
  /// The particles at which the model failed, or the output is not finite.
  std::size_t failures = 0;
};

/// Importance sampling of one output. Each component gets its share of the particles.
Trial try_out(const Components& components, std::size_t size, Space& space, std::size_t column);

}  // namespace simbatch::rare
