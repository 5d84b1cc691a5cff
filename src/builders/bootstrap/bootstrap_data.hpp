#pragma once

#include "builders/context.hpp"
#include "inference/bootstrap/bootstrap_plan.hpp"

namespace simbatch {

/// Sets the plan's features, design and annotations, from the job's own lists or from [data] and [design]. Returns
/// whether the features take their names from the data.
bool read_bootstrap_data(const Context& context, const std::string& name, bootstrap::Plan& plan);

}  // namespace simbatch
