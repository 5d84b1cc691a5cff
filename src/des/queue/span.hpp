#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <vector>

#include "des/queue/queue_model.hpp"
#include "des/queue/timers.hpp"

namespace simbatch {

/// Works out, before a replication starts, which customers and which stretch of time it will measure. A steady state
/// needs that, and so does a simulator that adds up a customer's whole stay on arrival. It has to draw the arrivals a
/// second time, which it does only where the answer depends on them.
class SpanFinder {
 public:
  SpanFinder(const QueueModel& model, Effort& effort);

  Span find(std::uint64_t replication);

 private:
  Span find_in_steady_state(std::uint64_t replication);
  /// Goes past `count` more arrivals, or returns false if fewer come by the time `until`.
  bool pass(std::uint64_t count, double until = EventList::never);
  /// Up to `most` further times, or returns false if there are none.
  bool refill(std::uint64_t most);

  const Network& network_;
  std::deque<Supply> supplies_;
  std::vector<Feed> feeds_;
  Guard guard_;
  /// Empty if there is nothing to find.
  std::vector<Arrivals> sources_;
  /// Where there are several sources, the next time of each.
  Timers next_;
  /// Those from `begin_` to `end_` have not been passed.
  Batch times_{};
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::uint64_t passed_ = 0;
  /// The time of the last one passed, and about how many came at that time.
  double time_ = 0;
  std::uint64_t standing_ = 0;
};

}  // namespace simbatch
