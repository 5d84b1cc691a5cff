#pragma once

#include <cstdint>
#include <span>

#include "inference/bootstrap/finding.hpp"
#include "stats/histogram.hpp"

namespace simbatch::bootstrap {

/// Completes what was found of the data with the interval from some resamples. The bins hold their statistics and, for
/// a studentised interval, their pivots. A resample that is in no bin was undefined.
Finding with_interval(Finding of_data, std::uint64_t resamples, std::span<const Bin> statistics,
                      std::span<const Bin> pivots, double confidence);

}  // namespace simbatch::bootstrap
