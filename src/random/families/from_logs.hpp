#pragma once

#include <algorithm>
#include <cmath>

#include "random/families.hpp"

// A continuous `Law` from the logarithms of its functions, which then serve for the far tails too.
namespace simbatch::family_rows {

enum class Side { below, above };

inline Side opposite(Side side) { return side == Side::below ? Side::above : Side::below; }

/// `Logs` has the `ends` and the `mean`, the `log_density` from one end to the other, the `log_tail` to a side of an x
/// between the ends, and the `quantile` that leaves a probability of at most 1/2 to a side.
template <class Logs>
struct FromLogs {
  template <Side side>
  static double log_tail(const Parameters& given, double x) {
    if (std::isnan(x)) return x;
    const auto [lower, upper] = Logs::ends(given);
    if (x <= lower || x >= upper) return (x >= upper) == (side == Side::below) ? 0 : -HUGE_VAL;
    return std::min(Logs::log_tail(given, x, side), 0.0);
  }
  static double log_density(const Parameters& given, double x) {
    if (std::isnan(x)) return x;
    const auto [lower, upper] = Logs::ends(given);
    return x < lower || x > upper || std::isinf(x) ? -HUGE_VAL : Logs::log_density(given, x);
  }
  static double log_outer_tail(const Parameters& given, double x) {
    return std::min(log_tail<Side::below>(given, x), log_tail<Side::above>(given, x));
  }
  template <Side side>
  static double quantile(const Parameters& given, double p) {
    const auto [lower, upper] = Logs::ends(given);
    if (p == 0 || p == 1) return (p == 1) == (side == Side::below) ? upper : lower;
    return p <= 0.5 ? Logs::quantile(given, p, side) : Logs::quantile(given, 1 - p, opposite(side));
  }
  template <auto logarithm>
  static double plain(const Parameters& given, double x) {
    return std::exp(logarithm(given, x));
  }

  static Law law() {
    return {plain<log_tail<Side::below>>,
            plain<log_tail<Side::above>>,
            quantile<Side::below>,
            quantile<Side::above>,
            plain<log_density>,
            Logs::mean,
            Logs::ends,
            {log_density, log_tail<Side::below>, log_tail<Side::above>, true}};
  }
};

/// A `quantile` for a law without a formula for it, whose lower end is 0 or minus infinity and which has no upper end.
struct QuantileSearch {
  double (*log_tail)(const Parameters&, double x, Side);
  double (*log_density)(const Parameters&, double x);
  double lower_end;

  /// `start` is a point in the bulk.
  [[nodiscard]] double find(const Parameters& given, double p, Side side, double start) const;
};

}  // namespace simbatch::family_rows
