#pragma once

#include <cstddef>

#include "estimation/importance.hpp"

namespace simbatch::vegas {

/// Adapts a `VegasMap` to the only output of a model whose draws are all uniform. It runs in rounds, on streams of its
/// own, and does not depend on the job's count of replications. So the run that follows is unbiased, and can be
/// extended. The result has no map if a trial shows that the job's points do as well without.
Importance adapt_map(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt);

}  // namespace simbatch::vegas
