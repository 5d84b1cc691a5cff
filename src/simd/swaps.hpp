#pragma once

#include <cstdint>
#include <span>

namespace simbatch::simd {

/// Turns each random word into two of `places` places, in its low and its high half. The first is
/// uniform. The second lies a step of any scale away, or is the first again where that leads outside.
void choose_swaps(std::span<std::uint64_t> words, std::uint32_t places);

}  // namespace simbatch::simd
