#pragma once

#include <memory>

#include "core/study.hpp"
#include "estimation/model.hpp"
#include "estimation/plan.hpp"

namespace simbatch {

/// Estimates the outputs of each model as the plan says.
std::unique_ptr<Study> estimation_study(std::unique_ptr<const Scenarios> scenarios, Plan plan);

}  // namespace simbatch
