#pragma once

#include "core/study.hpp"

namespace simbatch {

/// The same study, whose results also say how many fits did not converge. Their count is one more sum of each block.
std::unique_ptr<Study> with_counted_fits(std::unique_ptr<Study> study);

}  // namespace simbatch
