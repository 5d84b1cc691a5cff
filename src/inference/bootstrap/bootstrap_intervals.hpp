#pragma once

#include <cstdint>

#include "inference/bootstrap/finding.hpp"
#include "inference/bootstrap/ordered.hpp"

namespace simbatch::bootstrap {

/// Completes what was found of the data with the interval from some resamples. Only a studentised interval reads their
/// pivots. A resample that is missing there was undefined.
Finding with_interval(Finding of_data, std::uint64_t resamples, Ordered& statistics, Ordered& pivots,
                      double confidence);

}  // namespace simbatch::bootstrap
