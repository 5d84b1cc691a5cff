#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "simd/arrival_rows.hpp"

namespace simbatch {

/// A step function of time, from 0 on.
struct Steps {
  /// Rising, from 0.
  std::vector<double> starts{0};
  std::vector<double> values;
  /// After this it starts again.
  double period = std::numeric_limits<double>::infinity();

  [[nodiscard]] double end_of(std::size_t step) const { return step + 1 < starts.size() ? starts[step + 1] : period; }
  /// From 0 to a finite time.
  [[nodiscard]] double integral(double time) const;
  /// The mean up to `time`, or in the long run if that is infinite.
  [[nodiscard]] double mean(double time) const;
  /// The value just before a positive time, which may be infinite if there is no period.
  [[nodiscard]] double value_before(double time) const;
  /// Some value is below the one before it.
  [[nodiscard]] bool falls() const;
};

/// Goes through the steps as time passes.
class StepCursor {
 public:
  explicit StepCursor(const Steps& steps) : steps_(&steps), end_(steps.end_of(0)) {}

  [[nodiscard]] double value() const { return steps_->values[step_]; }
  [[nodiscard]] double end() const { return end_; }
  void advance();

 private:
  const Steps* steps_;
  std::size_t step_ = 0;
  double periods_ = 0;
  double end_;
};

/// The time at which the integral of some steps reaches a total. A guide table finds the step, so that no branch
/// depends on how often the total passes from one to the next.
class InverseIntegral {
 public:
  explicit InverseIntegral(const Steps& steps);

  /// The total up to a time, which may be infinite.
  [[nodiscard]] double total_at(double time) const;
  /// Replaces totals, which are `stride` apart and finite, by their times.
  void invert(double* values, std::size_t count, std::size_t stride) const;
  /// The same for rows that have a total for each lane in lockstep.
  void invert_rows(double* rows, std::size_t count) const;

 private:
  const Steps& steps_;
  /// From totals to times, for each step whose value is not 0.
  std::vector<simd::LinearPiece> pieces_;
  /// The total of a period, or else of all but an endless last step.
  double whole_ = 0;
  std::vector<std::uint32_t> guide_;
};

}  // namespace simbatch
