#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "core/range.hpp"
#include "estimation/point.hpp"

namespace simbatch {

/// The values of some consecutive replications of one point, few enough to stay in the cache. A block is simulated and
/// summed one chunk at a time. The columns are those that a `SumLayout` names.
class Chunk {
 public:
  using Columns = std::vector<const double*>;

  Chunk(const Point& point, std::size_t capacity);

  /// The range must hold a whole number of steps, unless only `values` is going to be read.
  void simulate(Range replications, const Interrupt& interrupt);

  [[nodiscard]] Range replications() const { return replications_; }
  /// An output in each replication, without weights. A ratio is NaN where its divisor is 0.
  [[nodiscard]] std::span<const double> values(const Output& output);
  [[nodiscard]] std::span<const double> log_weights() const { return {log_weights_.data(), replications_.size()}; }
  /// A column times the weights.
  [[nodiscard]] std::span<const double> series(std::size_t column) const {
    return {series_[column], replications_.size()};
  }
  [[nodiscard]] const Columns& plain() const { return plain_; }
  /// The series for each unit, or for Sobol points still for each replication.
  [[nodiscard]] const Columns& units() const { return units_; }
  /// The account of the last batch that the model ran.
  [[nodiscard]] const Account& account() const { return account_; }
  [[nodiscard]] double operations() const { return simulator_->operations(); }
  void stop_counting() { simulator_->stop_counting(); }

  /// Ends the run if a value is NaN or infinite, and names the first.
  void refuse_non_finite() const;

 private:
  void run(std::size_t begin, std::size_t count, const Interrupt& interrupt);
  void take_control(const Control& control, std::size_t count, double* out);
  void weigh();
  void average_units();
  double* new_column();

  const Point& point_;
  std::size_t capacity_;
  std::unique_ptr<Simulator> simulator_;
  Account account_;
  Range replications_;
  std::vector<simd::Column> storage_;
  simd::Column log_weights_;
  simd::Column scratch_;
  /// As the model gave them.
  std::vector<double*> values_;
  std::vector<double*> series_;
  /// These three are empty where they are not needed.
  std::vector<double*> rooted_;
  std::vector<double*> magnitudes_;
  std::vector<double*> means_;
  Columns plain_;
  Columns units_;
};

}  // namespace simbatch
