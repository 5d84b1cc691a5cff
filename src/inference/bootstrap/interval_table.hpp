#pragma once

#include <span>

#include "inference/bootstrap/bootstrap_plan.hpp"

namespace simbatch::bootstrap {

/// The columns that a swept parameter or an annotation cannot share its name with.
const Words& column_names();

/// `findings` has one for each case.
Results tabulate(const Plan& plan, std::span<const Finding> findings);

}  // namespace simbatch::bootstrap
