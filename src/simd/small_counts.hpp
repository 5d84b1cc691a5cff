#pragma once

#include <cstddef>

#include "simd/column.hpp"

// Inversion by a search from 0 that has no division in its steps. Lanes with a mean of `largest_searched_mean` or more
// get NaN, and the functions return whether there are any. `out` may be `u`.
namespace simbatch::simd {

constexpr double largest_searched_mean = 40;
constexpr std::size_t most_searched_lanes = 512;

bool search_poisson(const double* u, Operand mean, std::size_t count, double* out);

/// Where p is above 1/2, the mean that counts is that of the failures.
bool search_binomial(const double* u, Operand trials, Operand p, std::size_t count, double* out);

}  // namespace simbatch::simd
