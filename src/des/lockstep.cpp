#include "des/lockstep.hpp"

#include <algorithm>
#include <span>

#include "core/error.hpp"
#include "simd/arrival_rows.hpp"

namespace simbatch {

using simd::lockstep_lanes;

void LockstepFeed::start(simd::LaneSet lanes, std::size_t begin) {
  begin_ = begin;
  started_ = 0;
  for (std::size_t lane = 0; lane < lockstep_lanes; ++lane) {
    const std::span<const double> row = supply_.row((lanes >> lane & 1U) != 0 ? begin + lane : begin);
    cursors_.values[lane] = row.data();
    cursors_.ends[lane] = row.data() + row.size();
  }
  cursors_.latest = cursors_.values;
  cursors_.lacking = supply_.row(begin).empty() ? lanes : 0;
  if (supply_.is_suspect_ || supply_.is_accounted_) refill(lanes);
}

Feed& LockstepFeed::catch_up(std::size_t lane) {
  Feed& feed = simulator_.feeds(lane)[input_];
  if ((started_ >> lane & 1U) == 0) feed.start(begin_ + lane);
  started_ |= 1U << lane;
  feed.next_ = cursors_.values[lane];
  // It has taken a bad variate, which this reports.
  if (feed.next_ > feed.end_) feed.refill();
  return feed;
}

void LockstepFeed::refill(simd::LaneSet lanes) {
  simulator_.for_lanes(lanes, [&](std::size_t lane) {
    Feed& feed = catch_up(lane);
    if (feed.end_ < feed.next_ + simd::lookahead && !feed.ends_badly_) feed.refill();
    cursors_.latest[lane] = cursors_.values[lane] = feed.next_;
    cursors_.ends[lane] = feed.end_;
  });
  cursors_.lacking &= ~lanes;
}

void LockstepFeed::finish(simd::LaneSet lanes) {
  simulator_.for_lanes(lanes & ~started_, [&](std::size_t lane) {
    const double* first = supply_.row(begin_ + lane).data();
    supply_.note_end(cursors_.values[lane] - first, cursors_.latest[lane] + simd::lookahead - first);
  });
  simulator_.for_lanes(started_, [&](std::size_t lane) {
    catch_up(lane).finish(cursors_.latest[lane] + simd::lookahead - cursors_.values[lane]);
  });
}

void LockstepFeed::take_rows(const simd::Row& counts, double* rows) {
  const auto most = static_cast<std::size_t>(std::ranges::max(counts));
  for (std::size_t row = 0; row < most; row += simd::lookahead) {
    const auto done = static_cast<double>(row);
    if (cursors_.lacking != 0) refill(cursors_.lacking & lanes_above(counts, done));
    simd::write_rows(cursors_, counts, done, rows + row * lockstep_lanes);
  }
}

LockstepSimulator::LockstepSimulator(const EventModel& model) : SuppliedSimulator(model) {
  for (std::size_t lane = 0; lane < lockstep_lanes; ++lane) members_.push_back({make_feeds(), {model.limits, effort_}});
  for (InputId input = 0; input < model.inputs.size(); ++input) for_members_.push_back(input);
}

LockstepFeed& LockstepSimulator::for_kernels(InputId input) {
  std::erase(for_members_, input);
  return for_kernels_.emplace_back(*this, input, supply(input));
}

void LockstepSimulator::run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) {
  start_batch(first, count, account, interrupt);
  for (std::size_t begin = 0; begin < count; begin += lockstep_lanes) {
    const simd::LaneSet lanes = (1U << std::min(lockstep_lanes, count - begin)) - 1;
    kernel_calls_ = 0;
    try {
      for (Member& member : members_) member.guard.start();
      for (const InputId input : for_members_)
        for_lanes(lanes, [&](std::size_t lane) { feeds(lane)[input].start(begin + lane); });
      for (LockstepFeed& feed : for_kernels_) feed.start(lanes, begin);
      simulate(lanes, begin, first + begin);
      for (const InputId input : for_members_) for_lanes(lanes, [&](std::size_t lane) { feeds(lane)[input].finish(); });
      for (LockstepFeed& feed : for_kernels_) feed.finish(lanes);
    } catch (const RandomFault& fault) {
      fail("in replication {}, {}", first + begin + current_ + 1, fault.cause());
    }
  }
}

}  // namespace simbatch
