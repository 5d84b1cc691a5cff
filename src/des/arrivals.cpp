#include "des/arrivals.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "des/snapping.hpp"

namespace simbatch {

double ArrivalLaw::mean_rate(const std::vector<Input>& inputs, double close) const {
  if (times) {
    const double end = std::min(close, times->back());
    return end > 0 ? static_cast<double>(std::ranges::upper_bound(*times, end) - times->begin()) /
                         (close < DBL_MAX ? close : end)
                   : 0;
  }
  double rate = (batch ? inputs[*batch].mean() : 1) / inputs[gaps].mean();
  if (steps) rate *= steps->mean(close);
  if (!thinning) return rate;
  std::vector<double> grid(1024);
  for (std::size_t i = 0; i < grid.size(); ++i) grid[i] = close * (static_cast<double>(i) + 0.5) / 1024;
  const std::vector<double> rates = thinning->intensity(grid);
  return close < DBL_MAX ? rate * std::accumulate(rates.begin(), rates.end(), 0.0) / 1024 : NAN;
}

Arrivals::Arrivals(const ArrivalLaw& law, std::vector<Feed>& feeds, double close, Guard& guard)
    : law_(&law),
      feeds_(feeds.data()),
      gaps_(&feeds[law.gaps]),
      guard_(&guard),
      close_(std::min(close, DBL_MAX)),
      is_renewal_(!law.steps && !law.thinning && !law.batch && !law.needs_snapping && !law.times),
      most_sum_(close_) {
  if (law.steps) most_sum_ = inverse_.emplace(*law.steps).total_at(close_);
}

void Arrivals::start(std::uint64_t needed) {
  needed_ = law_->times || law_->thinning || law_->batch ? 0 : needed;
  ready_ = ahead_end_ = 0;
  sum_ = time_ = candidate_time_ = left_in_batch_ = 0;
  listed_ = 0;
  kept_.clear();
}

std::size_t Arrivals::take_sums(std::size_t most, std::size_t stride, double* out) {
  const double limit = most_sum_;
  double sum = sum_;
  std::size_t count = 0;
  while (count < most && sum <= limit) {
    const std::span<const double> gaps = gaps_->ahead();
    const std::size_t length = std::min(gaps.size(), most - count);
    double* to = out + count * stride;
    std::size_t taken = 0;
    if (law_->needs_snapping) {
      for (; taken < length && sum <= limit; ++taken) to[taken * stride] = sum = snap_to_tick(sum + gaps[taken]);
    }
    for (; taken < length && sum <= limit; ++taken) to[taken * stride] = sum += gaps[taken];
    gaps_->skip(taken);
    count += taken - (sum <= limit ? 0 : 1);
  }
  sum_ = sum;
  if (!inverse_) return count;
  inverse_->invert(out, count, stride);
  // Rounding must not let time run backwards, or past the close.
  double time = time_;
  for (std::size_t at = 0; at < count * stride; at += stride)
    out[at] = time = std::max(time, std::min(out[at], close_));
  time_ = time;
  return count;
}

double Arrivals::work_ahead() {
  const std::size_t wanted = std::min<std::uint64_t>(needed_, ahead_.size());
  ahead_end_ = take_sums(wanted, 1, ahead_.data());
  needed_ -= wanted;
  if (ahead_end_ < wanted) ahead_[ahead_end_++] = EventList::never;
  ready_ = 1;
  return ahead_[0];
}

/// Work that yields no arrival must not escape the limits.
void Arrivals::count_idle_turn() { guard_->count(1, std::max(time_, candidate_time_)); }

double Arrivals::next_by_thinning() {
  const auto& [intensity, bound, uniforms, explain] = *law_->thinning;
  std::array<double, 64> times{};
  std::array<double, times.size()> rates{};
  while (kept_.empty() && candidate_time_ <= close_) {
    std::size_t count = 0;
    for (; count < times.size(); ++count) {
      candidate_time_ += (*gaps_)() / bound;
      if (!(candidate_time_ <= close_)) break;
      times[count] = candidate_time_;
      count_idle_turn();
    }
    if (count > 0) intensity.evaluate({times.data(), count}, rates.data());
    for (std::size_t i = 0; i < count; ++i) {
      if (!(rates[i] >= 0 && rates[i] <= bound * (1 + 1e-12))) {
        fail("{}",
             explain(fmt::format("the intensity is {:.6g} at t = {:.6g}, {}", rates[i], times[i],
                                 rates[i] > 0 ? fmt::format("above the bound {:.6g}; give a higher 'bound'", bound)
                                              : "but it must be 0 or more")));
      }
      if (feeds_[uniforms]() * bound < rates[i]) kept_.push_back(times[i]);
    }
    std::ranges::reverse(kept_);
  }
  if (kept_.empty()) return EventList::never;
  const double time = kept_.back();
  kept_.pop_back();
  return time;
}

double Arrivals::next_in_general() {
  if (const auto& times = law_->times)
    return listed_ < times->size() && (*times)[listed_] <= close_ ? (*times)[listed_++] : EventList::never;
  while (left_in_batch_ == 0) {
    double time = law_->thinning ? next_by_thinning() : 0;
    if (law_->thinning ? time == EventList::never : take_sums(1, 1, &time) == 0) return EventList::never;
    time_ = time;
    left_in_batch_ = law_->batch ? feeds_[*law_->batch]() : 1;
    if (left_in_batch_ == 0) count_idle_turn();
  }
  --left_in_batch_;
  return time_;
}

std::size_t Arrivals::take(std::size_t most, std::size_t stride, double* out) {
  if (!law_->thinning && !law_->batch && !law_->times) return take_sums(most, stride, out);
  for (std::size_t i = 0; i < most; ++i) {
    if ((out[i * stride] = next()) == EventList::never) return i;
  }
  return most;
}

}  // namespace simbatch
