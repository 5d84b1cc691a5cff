#pragma once

#include <cstddef>

#include "estimation/rare/space.hpp"

namespace simbatch::rare {

/// The score in each replication. It is minus infinity where it is not a number.
Numbers score_in(const Score& score, const Space::Replications& replications);

/// Divides each margin by its spread over the cloud, so that the parts of an event count alike whatever their units.
void standardise(Score& score, Space& space, Cloud& cloud);

}  // namespace simbatch::rare
