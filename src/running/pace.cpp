#include "running/pace.hpp"

namespace simbatch {

void Pace::update(const Standing& standing) {
  now_ = {stopwatch_.seconds(), standing.activity.empty() ? standing.position : standing.round_fraction};
  end_ = standing.activity.empty() ? standing.expected_end : 1;
  if (!start_ || standing.activity != activity_) start_ = now_;
  activity_ = standing.activity;
}

double Pace::speed() const { return (now_.position - start_->position) / (now_.seconds - start_->seconds); }

std::optional<double> Pace::seconds_left() const {
  if (!start_ || now_.position <= start_->position) return std::nullopt;
  return (end_ - now_.position) / speed();
}

}  // namespace simbatch
