#pragma once

#include "core/parallel.hpp"

namespace simbatch {

/// For the work before a study exists, such as preparing its data.
ForRanges on_threads(int threads);

}  // namespace simbatch
