#pragma once

#include <algorithm>
#include <cmath>

namespace simbatch {

/// sqrt(x^2 + y^2) within 1 ulp, by Borges's method: one step of Newton's, on a residual that is written so that little
/// cancels. It stands in for the C library's `hypot`, whose last digit depends on the version and the CPU, and has the
/// bits of glibc 2.36 on x86-64.
template <class Number>
Number hypotenuse(Number x, Number y) {
  using std::abs, std::isfinite, std::ldexp, std::sqrt, std::ilogb, std::isinf;
  if (!isfinite(x) || !isfinite(y)) return isinf(x) || isinf(y) ? Number(HUGE_VAL) : x + y;
  const Number larger = std::max(abs(x), abs(y));
  if (larger == 0) return 0;
  const int scale = ilogb(larger);
  const Number a = ldexp(larger, -scale);
  const Number b = ldexp(std::min(abs(x), abs(y)), -scale);
  const Number root = sqrt(a * a + b * b);
  Number residual = 0;
  if (root <= 2 * b) {
    const Number excess = root - b;
    residual = a * (2 * excess - a) + (excess - 2 * (a - b)) * excess;
  } else {
    const Number excess = root - a;
    residual = 2 * excess * (a - 2 * b) + ((4 * excess - b) * b + excess * excess);
  }
  return ldexp(root - residual / (2 * root), scale);
}

}  // namespace simbatch
