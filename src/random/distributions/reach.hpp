#pragma once

#include <cmath>

#include "random/distributions/distribution.hpp"

namespace simbatch {

/// For a constant distribution. A quantile function that is written in p cannot tell the far upper tail from p = 1.
inline bool has_quantile(const Distribution& law, double upper_tail) {
  try {
    return std::isfinite(law.upper_quantile({}, upper_tail));
  } catch (const RandomFault&) {
    return false;
  }
}

}  // namespace simbatch
