#pragma once

#include <vector>

#include "builders/context.hpp"

namespace simbatch {

/// Each column of [data] that the job's formulas read, and that the model does not set itself, becomes a vector.
void add_data_columns(const Context& context, const Setting& data, const std::vector<formula::Statement>& statements,
                      formula::Constants& constants);

}  // namespace simbatch
