#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <vector>

#include "des/event_model.hpp"
#include "simd/lockstep_lanes.hpp"

namespace simbatch {

class LockstepSimulator;

/// One input's variates for all lanes. Most lanes need only what the supply has drawn ahead, and never start a `Feed`.
class LockstepFeed {
 public:
  LockstepFeed(LockstepSimulator& simulator, InputId input, Supply& supply)
      : simulator_(simulator), input_(input), supply_(supply) {}

  void start(simd::LaneSet lanes, std::size_t begin);
  void finish(simd::LaneSet lanes);

  /// Each of the `lanes` gets at least `simd::lookahead` variates to read. A bad one is an error only once it is taken.
  simd::Cursors& cursors(simd::LaneSet lanes) {
    if ((cursors_.lacking & lanes) != 0) refill(cursors_.lacking & lanes);
    return cursors_;
  }
  /// Each lane's next `counts` variates, as rows. Rows are written `simd::lookahead` at a time, so leave room.
  void take_rows(const simd::Row& counts, double* rows);

 private:
  void refill(simd::LaneSet lanes);
  /// The lane's feed, moved on to where its cursor is.
  Feed& catch_up(std::size_t lane);

  LockstepSimulator& simulator_;
  InputId input_;
  Supply& supply_;
  simd::Cursors cursors_{};
  std::size_t begin_ = 0;
  simd::LaneSet started_ = 0;
};

/// Runs `simd::lockstep_lanes` replications at a time through vector kernels, one in each lane, so that all take their
/// next event together. Each lane takes the variates that it would take alone.
class LockstepSimulator : public SuppliedSimulator {
 public:
  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override;

  /// Call once for each input that kernels take, before the first run. The others come from each lane's `feeds`.
  LockstepFeed& for_kernels(InputId input);
  std::vector<Feed>& feeds(std::size_t lane) { return members_[lane].feeds; }
  Guard& guard(std::size_t lane) { return members_[lane].guard; }

  /// A `RandomFault` that `action(lane)` throws is put down to that lane.
  template <class Action>
  void for_lanes(simd::LaneSet lanes, Action action) {
    for (; lanes != 0; lanes &= lanes - 1) {
      const auto lane = static_cast<std::uint32_t>(std::countr_zero(lanes));
      current_ = lane;
      action(std::size_t{lane});
    }
  }

 protected:
  explicit LockstepSimulator(const EventModel& model);
  /// Sets the results of the `lanes`, which are those from `begin` in the batch, and from `first` in the run.
  virtual void simulate(simd::LaneSet lanes, std::size_t begin, std::uint64_t first) = 0;
  /// Call after each call of a kernel, with the lanes that go on.
  void count_kernel_call(simd::LaneSet lanes, const simd::Row& now) {
    if (++kernel_calls_ % (Guard::period / simd::lookahead) == 0)
      for_lanes(lanes, [&](std::size_t lane) { guard(lane).poll(now[lane]); });
  }

 private:
  struct Member {
    std::vector<Feed> feeds;
    Guard guard;
  };

  std::vector<Member> members_;
  std::deque<LockstepFeed> for_kernels_;
  std::vector<InputId> for_members_;
  std::uint32_t current_ = 0;
  std::uint32_t kernel_calls_ = 0;
};

/// The lanes whose value is above `least`.
inline simd::LaneSet lanes_above(const simd::Row& values, double least) {
  simd::LaneSet lanes = 0;
  for (std::size_t lane = 0; lane < values.size(); ++lane) lanes |= (values[lane] > least ? 1U : 0U) << lane;
  return lanes;
}

inline simd::Row in_every_lane(double value) {
  simd::Row row;
  row.fill(value);
  return row;
}

}  // namespace simbatch
