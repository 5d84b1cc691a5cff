#include "des/lockstep_arrivals.hpp"

#include <algorithm>
#include <cfloat>

namespace simbatch {

using simd::lockstep_lanes;

LockstepArrivals::LockstepArrivals(const ArrivalLaw& law, LockstepSimulator& simulator, double close)
    : simulator_(simulator), close_(std::min(close, DBL_MAX)) {
  for (std::size_t lane = 0; (law.thinning || law.batch || law.needs_snapping) && lane < lockstep_lanes; ++lane)
    singly_.emplace_back(law, simulator.feeds(lane), close, simulator.guard(lane));
  if (singly_.empty()) feed_ = &simulator.for_kernels(law.gaps);
  gaps_.limit = law.steps ? inverse_.emplace(*law.steps).total_at(close_) : close_;
}

void LockstepArrivals::start() {
  for (Arrivals& arrivals : singly_) arrivals.start();
  gaps_.sums = times_ = {};
}

simd::Row LockstepArrivals::take(const simd::Row& wanted, double* rows) {
  gaps_.counts = {};
  gaps_.wanted = wanted;
  if (singly_.empty()) {
    take_sums(rows);
  } else {
    simulator_.for_lanes(lanes_above(wanted, 0), [&](std::size_t lane) {
      gaps_.counts[lane] =
          static_cast<double>(singly_[lane].take(static_cast<std::size_t>(wanted[lane]), lockstep_lanes, rows + lane));
    });
  }
  simulator_.for_lanes(lanes_above(gaps_.counts, 0), [&](std::size_t lane) {
    const auto count = static_cast<int>(gaps_.counts[lane]);
    simulator_.guard(lane).count(count, rows[(count - 1) * lockstep_lanes + lane]);
  });
  return gaps_.counts;
}

void LockstepArrivals::take_sums(double* rows) {
  std::size_t count = 0;
  for (simd::LaneSet live = lanes_above(gaps_.wanted, 0); live != 0; count += simd::lookahead)
    live = simd::sum_gaps(feed_->cursors(live), live, gaps_, rows + count * lockstep_lanes);
  if (!inverse_) return;
  inverse_->invert_rows(rows, count);
  // Rounding must not let time run backwards, or past the close.
  simd::keep_rising(close_, times_, count, rows);
}

}  // namespace simbatch
