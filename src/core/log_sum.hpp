#pragma once

#include <cmath>
#include <utility>

namespace simbatch {

/// log(exp(a) + exp(b))
inline double log_sum(double a, double b) {
  if (a < b) std::swap(a, b);
  return std::isinf(b) ? a : a + std::log1p(std::exp(b - a));
}

}  // namespace simbatch
