#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>

#include "estimation/model.hpp"
#include "estimation/plan.hpp"

namespace simbatch {

/// By the number of a source.
using FoundTilts = std::map<std::size_t, double>;

struct TiltPilot {
  FoundTilts tilts;
  /// By an output's column: the log of its mean magnitude, where the pilot's hits are enough to tell it.
  std::map<std::size_t, double> log_means;
};

/// Tilts for the sources that the plan names, or else for all that suit, from a cross-entropy pilot on streams of its
/// own. There are none if tilting gains nothing.
///
/// An output such as a rare event's indicator gives no hint of where it is not 0. So the pilot first pushes the sources
/// ever harder in both directions until it finds out. All its replications are pooled as one sample from the mixture
/// of the tilts tried, which shows where a tilt would neglect another way to the event.
TiltPilot find_tilts(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt);

}  // namespace simbatch
