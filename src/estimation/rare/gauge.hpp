#pragma once

#include <cstddef>

#include "estimation/rare/space.hpp"

namespace simbatch::rare {

/// The score in each replication. It is minus infinity where it is not a number.
Numbers score_in(const Score& score, const Space::Replications& replications);

/// Whether a standardised score says that its event has happened. A margin that is exactly 0 may round to less.
inline bool is_met(double score) { return score >= -1e-9; }

/// Divides each margin by its spread over the cloud, so that the parts of an event count alike whatever their units.
void standardise(Score& score, Space& space, Cloud& cloud);

}  // namespace simbatch::rare
