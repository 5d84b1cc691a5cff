#pragma once

#include <functional>

#include "core/range.hpp"

namespace simbatch {

using RangeTask = std::function<void(Range)>;

/// Calls a task for ranges that together make up the indices below a count, perhaps on several threads at once. If a
/// task throws, so does this.
using ForRanges = std::function<void(std::uint64_t count, const RangeTask& task)>;

inline void on_this_thread(std::uint64_t count, const RangeTask& task) { task({0, count}); }

}  // namespace simbatch
