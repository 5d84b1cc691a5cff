#pragma once

#include <memory>

#include "inference/tail/tail_model.hpp"
#include "inference/tail/tail_pilot.hpp"
#include "inference/walk.hpp"

namespace simbatch::tail {

/// Moves a model's own draws. The score is the statistic times `sign`, and `observed` is a score too.
std::unique_ptr<Walk> model_walk(const NullModelMaker& make, double sign, double observed, Ties ties);

}  // namespace simbatch::tail
