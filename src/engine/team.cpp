#include "engine/team.hpp"

#include <omp.h>

#include <algorithm>

#include "core/stopwatch.hpp"

namespace simbatch {

Team::Team(const RoundWork& work, Tasks tasks, const Placement& placement)
    : work_(work), tasks_(tasks), seats_(placement.threads) {
  leader_ = std::thread([this, threads = placement.threads, cores = placement.free_cores] {
    // With OMP_DYNAMIC, the load of other jobs on the node would take threads away.
    omp_set_dynamic(0);
#pragma omp parallel num_threads(threads)
    {
      if (!cores.empty()) move_thread_to(cores);
      serve(seats_[omp_get_thread_num()]);
    }
  });
}

Team::~Team() { halt(); }

void Team::halt() {
  {
    const std::scoped_lock lock(mutex_);
    interrupt_.raise();
  }
  tasks_given_.notify_all();
  if (leader_.joinable()) leader_.join();
}

void Team::give(Range tasks) {
  {
    const std::scoped_lock lock(mutex_);
    queue_.add(tasks);
  }
  tasks_given_.notify_all();
}

Team::Status Team::status() {
  const std::scoped_lock lock(mutex_);
  status_.queued = queue_.size();
  status_.failed = failure_.has_value();
  return status_;
}

void Team::wait(std::chrono::microseconds longest) {
  std::unique_lock lock(mutex_);
  news_.wait_for(lock, longest, [this] { return has_news_; });
  has_news_ = false;
}

Harvest Team::harvest() {
  Harvest harvest{{Integers(work_.sums()), {}}, {}, {}};
  const std::scoped_lock lock(mutex_);
  for (Seat& seat : seats_) {
    const std::scoped_lock seat_lock(seat.mutex);
    harvest.tally.merge(seat.tally);
    std::ranges::fill(seat.tally.sums, 0);
    seat.tally.records.clear();
    seat.tally.sparse = {};
    seat.tally.later.clear();
    if (!seat.lease.empty()) harvest.unfinished.push_back(seat.lease);
  }
  harvest.unfinished.insert(harvest.unfinished.end(), queue_.ranges().begin(), queue_.ranges().end());
  harvest.failure = failure_;
  return harvest;
}

bool Team::take_lease(Seat& seat, std::uint64_t wanted) {
  std::unique_lock lock(mutex_);
  if (queue_.empty()) {
    has_news_ = true;
    news_.notify_one();
  }
  tasks_given_.wait(lock, [this] { return interrupt_.raised() || !queue_.empty(); });
  if (interrupt_.raised()) return false;
  const std::scoped_lock seat_lock(seat.mutex);
  const std::uint64_t together = std::min(work_.blocks_together(), divide_up(queue_.size(), seats_.size()));
  seat.lease = queue_.take(std::max(together, std::min(queue_.size() / (2 * seats_.size()), wanted)));
  ++status_.busy_threads;
  return true;
}

void Team::serve(Seat& seat) {
  // Threads' leases of about a millisecond keep the queue's lock idle, and still let threads finish together.
  constexpr double lease_seconds = 1e-3;
  try {
    std::unique_ptr<Worker> worker;
    std::vector<std::uint64_t> blocks;
    for (std::uint64_t wanted = 1; take_lease(seat, wanted);) {
      if (!worker) {
        worker = work_.worker();
        const std::scoped_lock lock(seat.mutex);
        seat.tally.sums.resize(work_.sums());
      }
      const std::uint64_t size = seat.lease.size();
      const Stopwatch stopwatch;
      while (!seat.lease.empty()) {
        interrupt_.check();
        blocks.resize(std::min(seat.lease.size(), work_.blocks_together()));
        for (std::size_t i = 0; i < blocks.size(); ++i) blocks[i] = tasks_.block(seat.lease.begin + i);
        worker->simulate_together(blocks, interrupt_);
        const std::scoped_lock lock(seat.mutex);
        worker->commit(seat.tally);
        seat.lease.begin += blocks.size();
      }
      wanted = stopwatch.seconds() < lease_seconds ? 2 * size : divide_up(size, 2);
      const std::scoped_lock lock(mutex_);
      status_.done += size;
      --status_.busy_threads;
    }
  } catch (const Interrupted&) {
    return;
  } catch (const std::exception& exception) {
    const std::scoped_lock lock(mutex_);
    if (!failure_ || seat.lease.begin < failure_->task) failure_ = Failure{seat.lease.begin, describe(exception)};
    has_news_ = true;
    news_.notify_one();
  }
}

}  // namespace simbatch
