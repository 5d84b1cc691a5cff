#pragma once

#include <cstddef>

#include "estimation/model.hpp"
#include "random/seed.hpp"

namespace simbatch {

/// The operations of one replication at a point: the model's own count or, where that is a guess, that of a brief
/// pilot.
double cost_of(const Scenarios& scenarios, std::size_t point, Generator generator, const Interrupt& interrupt);

}  // namespace simbatch
