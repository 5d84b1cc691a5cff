#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace simbatch::simd {

/// Adds to each lane's sum every value times its count in that lane, in the order of the values. For each group of
/// lanes in turn, `counts` has a row of `lane_group` bytes for each value.
void add_counted(const std::uint8_t* counts, std::span<const double> values, std::size_t count, double* sums);

}  // namespace simbatch::simd
