#pragma once

#include <cstdint>

#include "core/extended.hpp"
#include "core/sparse_sums.hpp"

namespace simbatch {

// Sums of products of doubles without any rounding, in fixed point. Place i of a window counts units of 2^(32 i), and
// two sums merge by adding those, so merging is associative and commutative.

/// Adds a * b * 2^exponent for finite a and b. A window has room for 2^29 of these between two merges.
void add_product(Window& sum, double a, double b, int exponent = 0);

/// sum / count, rounded once. An `Extended` has the range for squares of doubles.
Extended exact_mean(const Window& sum, std::uint64_t count);

/// (count * products - left * right) / (count * (count - 1)), rounded once.
Extended exact_covariance(const Window& products, const Window& left, const Window& right, std::uint64_t count);

}  // namespace simbatch
