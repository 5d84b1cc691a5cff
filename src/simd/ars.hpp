#pragma once

#include <vector>

#include "simd/counters.hpp"

// ARS-7 (Salmon, Moraes, Dror and Shaw, 2011): seven rounds of AES, whose round keys rise in equal steps. A line's key
// is the lower half of its 128-bit key, and the upper half is 0.
namespace simbatch::simd {

/// What computes the rounds. All give the same bits.
enum class AesUnit { portable, arm, aes_ni, vaes };

/// Those that this CPU has, slowest first.
std::vector<AesUnit> available_aes_units();

/// The fastest is in use until this is called. No kernel may be running.
void use_aes_unit(AesUnit unit);

const CounterKernels& ars_kernels();

}  // namespace simbatch::simd
