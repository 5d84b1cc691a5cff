#pragma once

#include <optional>
#include <string>

#include "core/stopwatch.hpp"
#include "engine/engine.hpp"

namespace simbatch {

/// How far a run has come, and how fast. During an activity, such as splitting, the figures are for that alone.
class Pace {
 public:
  void update(const Standing& standing);

  [[nodiscard]] bool has_begun() const { return start_.has_value(); }
  /// From the start to the last update.
  [[nodiscard]] double seconds() const { return now_.seconds; }
  [[nodiscard]] double fraction() const { return now_.position / end_; }
  [[nodiscard]] const std::string& activity() const { return activity_; }
  /// Nothing until some work is done.
  [[nodiscard]] std::optional<double> seconds_left() const;
  /// Replications a second, once there is a time left.
  [[nodiscard]] double speed() const;

 private:
  struct Mark {
    double seconds = 0;
    double position = 0;
  };

  Stopwatch stopwatch_;
  std::string activity_;
  /// Where this run, or this activity, began.
  std::optional<Mark> start_;
  Mark now_;
  double end_ = 1;
};

}  // namespace simbatch
