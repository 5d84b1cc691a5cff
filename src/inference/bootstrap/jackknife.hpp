#pragma once

#include <cstddef>

#include "inference/bootstrap/resampled_statistic.hpp"

namespace simbatch::bootstrap {

/// The acceleration of a BCa interval, from the statistic without each unit in turn, or NaN if that is undefined or
/// changes by no more than `ties`. A series leaves out `block_length` consecutive values at a time. A stratum of more
/// than 4,096 units is dealt into that many random groups, which are left out in place of single units.
double acceleration_of(const Sample& sample, double block_length, double ties, Statistics& statistics,
                       std::size_t variant, const Interrupt& interrupt);

}  // namespace simbatch::bootstrap
