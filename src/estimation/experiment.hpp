#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "estimation/collector.hpp"
#include "estimation/frame.hpp"

namespace simbatch {

/// A plan made definite: its technique chosen, and its replications cut into blocks. It builds each point when that is
/// first needed, and threads share it.
class Experiment : public ExperimentFrame {
 public:
  /// Refuses a job whose models are at fault, as far as a sample of its points shows.
  Experiment(std::unique_ptr<const Scenarios> job_scenarios, Plan job_plan);

  [[nodiscard]] std::shared_ptr<const Point> point(std::size_t number, const Interrupt& interrupt) const;
  /// The baseline, or without one the first point.
  [[nodiscard]] const Point& reference() const { return *reference_; }
  /// Null if this point is compared with none.
  [[nodiscard]] const Point* baseline_of(std::size_t number) const {
    return has_baseline_for(number) ? reference_.get() : nullptr;
  }
  /// What the pilots find for a point, whether the technique uses it or not.
  [[nodiscard]] Importance importance_of(std::size_t number, const Interrupt& interrupt) const;
  /// A hash that is never 0. Two experiments have the same one if either can go on from the other's state.
  [[nodiscard]] std::uint64_t fingerprint() const;

  /// The replications in a chunk and in a block. A chunk is a whole number of steps, and a block of chunks.
  std::uint64_t chunk = 0;
  std::uint64_t block = 0;
  /// How many points of a sweep a block covers. They share one run of the baseline.
  std::size_t group = 1;

 private:
  void check_points() const;
  void size_point_set(const Point& sample);
  void cut_into_blocks(const Point& sample);
  [[nodiscard]] std::shared_ptr<const Point> build(std::size_t number, const Interrupt& interrupt) const;

  int histogram_bits_ = 0;
  std::shared_ptr<const Point> reference_;
  mutable std::mutex mutex_;
  /// Empty if points are not worth keeping.
  mutable std::vector<std::shared_ptr<const Point>> built_;
  mutable std::map<std::size_t, Importance> importances_;
};

}  // namespace simbatch
