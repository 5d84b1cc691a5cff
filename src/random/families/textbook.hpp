#pragma once

#include <cmath>
#include <string>

#include "random/families.hpp"

// What the textbook methods of several families share.
namespace simbatch::family_rows {

inline void require(bool condition, const LaneUniforms& uniform, const char* what) {
  if (!condition) throw RandomFault(uniform.replication(), std::string("this method needs ") + what);
}

/// Walks up from 0, where the probability is `term`; `ratio(k)` leads from k to k + 1.
template <class Ratio>
double invert_by_recurrence(double term, Ratio ratio, LaneUniforms& uniform) {
  require(term > 1e-300, uniform, "a smaller mean, since the probability of 0 underflows");
  double left = uniform();
  for (double k = 0;; ++k) {
    uniform.iterate();
    left -= term;
    if (left <= 0 || (ratio(k) < 1 && term * ratio(k) < 1e-18)) return k;
    term *= ratio(k);
  }
}

inline double under_flat_envelope(double (*density)(const Parameters&, double), const Parameters& given, double lower,
                                  double mode, double upper, LaneUniforms& uniform) {
  const double peak = density(given, mode);
  while (true) {
    uniform.iterate();
    const double x = std::lerp(lower, upper, uniform());
    if (uniform() * peak <= density(given, x)) return x;
  }
}

}  // namespace simbatch::family_rows
