#pragma once

#include <optional>

#include "simd/chain.hpp"

namespace simbatch::simd {

/// A quicker shape that keeps truths as masks, and leaves the evidence unwritten. A mask cannot be NaN, so the shape
/// watches what it compares, and its results hold only if none of that was NaN. Gives nothing if there is no gain, or
/// if the chain could not be run again because it keeps a running total.
std::optional<ChainShape> with_masks(const ChainShape& careful);

}  // namespace simbatch::simd
