#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "simd/column.hpp"

namespace simbatch::simd {

// Look-ups in tables, by whole numbers that are held as doubles.

/// Walker's alias method. A table has 2^bits entries, each with its own share in the upper bits and its alias in the
/// lower `bits`, and lane i uses table number `first + tables[i]`. The padding of `tables` may hold anything.
void pick_aliases(const std::uint64_t* entries, unsigned bits, std::size_t first, const double* tables,
                  const std::uint64_t* words, std::size_t count, double* out);

/// out = least + floor(choices * words / 2^64). Returns false if a word may be among the few that make this uneven.
bool pick_evenly(const std::uint64_t* words, std::uint32_t choices, double least, std::size_t count, double* out);

/// Fills four rows, `stride` apart, with values from a small table. Each half of a lane's word is a
/// fraction, and its first two digits in the base of the table's size pick two rows' values. Returns false if some half
/// has less than `least_rest` left after that.
bool pick_four(const std::uint64_t* words, std::span<const double> table, std::uint32_t least_rest, std::size_t count,
               double* out, std::size_t stride);

/// out = table[indices - first], or NaN where that is outside the table, which must not be empty.
void look_up(std::span<const double> table, double first, const double* indices, std::size_t count, double* out);

}  // namespace simbatch::simd
