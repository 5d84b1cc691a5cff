#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "des/event_model.hpp"
#include "des/steps.hpp"
#include "random/distributions/user_defined.hpp"

namespace simbatch {

/// When customers come.
struct ArrivalLaw {
  /// The times between arrivals. With an intensity, they are exponential with mean 1.
  InputId gaps = 0;
  /// An intensity in steps, whose mean value function is inverted.
  std::optional<Steps> steps;
  /// An intensity as a formula. Candidates come at the rate `bound`, and are kept with the probability intensity /
  /// bound.
  struct Thinning {
    Curve intensity;
    double bound;
    InputId uniforms;
    std::function<std::string(const std::string&)> explain;
  };
  std::optional<Thinning> thinning;
  /// How many come together.
  std::optional<InputId> batch;
  /// In place of all that, the time of each customer, in rising order.
  std::shared_ptr<const std::vector<double>> times;

  /// The gaps take fixed values such as 0.1, which a double does not hold, so their sums go through `snap_to_tick`.
  bool needs_snapping = false;

  /// Customers for each unit of time, up to `close`.
  [[nodiscard]] double mean_rate(const std::vector<Input>& inputs, double close) const;
};

/// The arrival times of one replication, one for each customer.
class Arrivals {
 public:
  /// None comes after `close`.
  Arrivals(const ArrivalLaw& law, std::vector<Feed>& feeds, double close, Guard& guard);

  /// The first `needed` times are sure to be asked for, so they can be worked out ahead and many at once.
  void start(std::uint64_t needed = 0);
  /// Infinite if there are no more.
  double next() {
    if (ready_ != ahead_end_) return ahead_[ready_++];
    if (needed_ > 0) return work_ahead();
    if (!is_renewal_) return next_in_general();
    sum_ += (*gaps_)();
    return sum_ <= most_sum_ ? sum_ : EventList::never;
  }
  /// Of the latest time, in the law's list.
  [[nodiscard]] std::size_t row() const { return listed_ - 1; }
  /// Up to `most` times, `stride` apart. Returns how many there were.
  std::size_t take(std::size_t most, std::size_t stride, double* out);

 private:
  /// The same, but one for each batch.
  std::size_t take_sums(std::size_t most, std::size_t stride, double* out);
  double work_ahead();
  double next_in_general();
  double next_by_thinning();
  void count_idle_turn();

  const ArrivalLaw* law_;
  Feed* feeds_;
  Feed* gaps_;
  Guard* guard_;
  double close_;
  /// No intensity, batches or snapping: a time is a plain sum of gaps.
  bool is_renewal_;
  std::optional<InverseIntegral> inverse_;
  /// Of the gaps so far, and at closing time.
  double sum_ = 0;
  double most_sum_;
  double time_ = 0;
  double left_in_batch_ = 0;
  std::size_t listed_ = 0;
  std::uint64_t needed_ = 0;
  std::size_t ready_ = 0;
  std::size_t ahead_end_ = 0;
  std::array<double, 64> ahead_{};
  /// The candidates that thinning has kept, the last first, and the time of the latest candidate.
  std::vector<double> kept_;
  double candidate_time_ = 0;
};

}  // namespace simbatch
