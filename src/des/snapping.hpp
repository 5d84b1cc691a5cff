#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

// In doubles, 0.1 + 0.2 is not 0.3, so two events that the user meant to coincide could come in either order. Such
// times and amounts are therefore *snapped*: one that is within rounding of a tick becomes that tick. There are 72
// million ticks to the unit, which covers six decimals as well as minutes and seconds.
namespace simbatch {

/// Whether sums of such values may be rounded. Those of multiples of 1/1024 are not.
inline bool is_inexact(double value) { return std::floor(value * 1024) != value * 1024; }

/// The tick that `value` is within rounding of, if any. Ticks count from `origin`, and `scale` is the size of the
/// numbers that `value` was computed from.
inline std::optional<double> tick_at(double value, double origin, double scale) {
  constexpr double ticks = 72e6;
  const double nearest = origin + std::nearbyint((value - origin) * ticks) / ticks;
  return std::abs(nearest - value) <= 1e-14 * scale ? std::optional(nearest) : std::nullopt;
}

/// A value that is not within rounding of a tick stays as it is.
inline double snap_to_tick(double value, double scale) { return tick_at(value, 0, scale).value_or(value); }
inline double snap_to_tick(double time) { return snap_to_tick(time, time); }

/// Snaps timers whose delays add up from a time between ticks, such as a Poisson arrival. Their ticks count from there.
class TimerSnapper {
 public:
  void reset() { origin_ = 0; }
  /// Later delays count from this timer's time.
  void fire(std::size_t timer) { origin_ = origins_[timer]; }
  /// The time to which to set the timer.
  double place(std::size_t timer, double time) {
    if (timer >= origins_.size()) origins_.resize(timer + 1);
    for (const double origin : {0.0, origin_}) {
      origins_[timer] = origin;
      if (const auto point = tick_at(time, origin, time)) return *point;
    }
    return origins_[timer] = time;
  }

 private:
  double origin_ = 0;
  std::vector<double> origins_;
};

}  // namespace simbatch
