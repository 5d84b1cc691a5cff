#pragma once

#include <memory>

#include "inference/tail/tail_model.hpp"
#include "inference/walk.hpp"

namespace simbatch::tail {

/// Moves a model's own draws. The score is the statistic times `sign`.
std::unique_ptr<Walk> model_walk(const NullModelMaker& make, double sign, double threshold);

}  // namespace simbatch::tail
