#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "core/error.hpp"
#include "core/study.hpp"
#include "engine/placement.hpp"

namespace simbatch {

/// The blocks of a round that belong to one shard, renumbered from 0 as tasks.
class Tasks {
 public:
  Tasks(Range blocks, Shard shard)
      : first_(blocks.begin + (shard.index + shard.count - blocks.begin % shard.count) % shard.count),
        step_(shard.count),
        count_(first_ < blocks.end ? divide_up(blocks.end - first_, step_) : 0) {}

  [[nodiscard]] std::uint64_t count() const { return count_; }
  [[nodiscard]] std::uint64_t block(std::uint64_t task) const { return first_ + task * step_; }

 private:
  std::uint64_t first_;
  std::uint64_t step_;
  std::uint64_t count_;
};

struct Failure {
  std::uint64_t task = 0;
  Error error;
};

/// What a rank has to show since it was last asked. Each task given to it is in the tally, now or earlier, or
/// unfinished.
struct Harvest {
  Tally tally;
  std::vector<Range> unfinished;
  std::optional<Failure> failure;
};

/// The OpenMP threads of one rank, working through the tasks that they are given. They run beside the thread that made
/// the team, which stays free for messages, signals and checkpoints however long a block takes.
class Team {
 public:
  Team(const RoundWork& work, Tasks tasks, const Placement& placement);
  ~Team();
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  void give(Range tasks);

  struct Status {
    std::uint64_t queued = 0;
    std::uint64_t done = 0;
    int busy_threads = 0;
    bool failed = false;

    [[nodiscard]] bool idle() const { return queued == 0 && busy_threads == 0; }
  };
  [[nodiscard]] Status status();

  /// Returns early when a thread runs out of tasks or fails.
  void wait(std::chrono::microseconds longest);

  /// Does not hold up the threads, unless they were halted.
  Harvest harvest();
  /// Abandons the blocks in progress and ends the threads.
  void halt();

 private:
  struct alignas(64) Seat {
    std::mutex mutex;
    Range lease;
    Tally tally;
  };
  void serve(Seat& seat);
  bool take_lease(Seat& seat, std::uint64_t wanted);

  const RoundWork& work_;
  Tasks tasks_;
  Interrupt interrupt_;
  std::deque<Seat> seats_;

  /// Guards what follows, and is taken before a seat's.
  std::mutex mutex_;
  std::condition_variable tasks_given_;
  std::condition_variable news_;
  bool has_news_ = false;
  RangeSet queue_;
  Status status_;
  std::optional<Failure> failure_;

  std::thread leader_;
};

}  // namespace simbatch
