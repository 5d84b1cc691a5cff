#pragma once

#include "builders/context.hpp"
#include "inference/own/statistic.hpp"

namespace simbatch {

/// The formula that `statistic` holds, or null if it is meant as one of the `built_in` names.
std::shared_ptr<own::Statistic> read_own_statistic(const Context& context, const Words& built_in);

/// What a row and a summary call the statistic: its text, if that is one short line.
std::string name_of_statistic(const Setting& chosen);

}  // namespace simbatch
