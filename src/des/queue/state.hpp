#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "des/queue/customers.hpp"
#include "des/queue/network.hpp"
#include "des/queue/timers.hpp"

// The parts of a network during a replication.
namespace simbatch {

/// One server of a station, or one unit of a resource.
struct Unit {
  std::uint32_t pool = 0;
  std::uint32_t holder = Customer::nobody;
  /// Another that its holder has.
  std::uint32_t next = Customer::nobody;
  /// Its holder keeps it beyond the present step.
  bool is_kept = false;
  bool is_down = false;
  /// When it was taken, as a time and as a ticket.
  double taken = 0;
  std::uint64_t ticket = 0;
  double failed = 0;
  /// The time in use that is left before it fails.
  double life = 0;
};

struct PoolState {
  const Pool* pool = nullptr;
  double* sums = nullptr;
  std::uint32_t first_unit = 0;
  /// Of the units with numbers. In an infinite shift there are always more.
  std::uint32_t on_duty = 0;
  bool is_unlimited = false;
  /// The count of the latest shift that had any, and whether they stay from now on.
  double last_staff = 0;
  bool keeps_last_staff = false;
  /// The customers at a station, or the units of a resource that are held.
  std::uint64_t present = 0;
  std::uint64_t waiting = 0;
  /// Those in its own line. Others at a station may be waiting for a resource.
  std::uint64_t queued = 0;
  IdleServers idle;
  /// The line is one of these: first come first served for each rank, or in the order of a key.
  std::vector<Line> lines;
  KeyedLine ranking;
  bool is_keyed = false;
  /// Only a plain station's own customers want its servers, one each, and nothing interrupts them.
  bool is_plain = false;
  std::optional<StepCursor> shift;
  /// The timers of its next shift, and of its first unit's failure or repair.
  std::size_t shift_timer = 0;
  std::size_t failure_timer = 0;
  /// The earliest of these is the unit to take from its holder.
  Timers victims;

  /// Its last shift has begun and has nobody, and there are staff to call back.
  [[nodiscard]] bool awaits_recall(double close) const {
    return !(shift->end() < close) && shift->value() == 0 && pool->recalls_staff && last_staff > 0 && !keeps_last_staff;
  }
  [[nodiscard]] bool has_free(std::uint32_t count) const {
    return is_unlimited || (count == 1 ? idle.lowest() < on_duty : idle.count_below(on_duty) >= count);
  }
  [[nodiscard]] double free() const {
    if (pool->shares()) return std::max(pool->servers - static_cast<double>(present - waiting), 0.0);
    return is_unlimited ? HUGE_VAL : idle.count_below(on_duty);
  }
};

struct StationState : PoolState {
  const Station* plan = nullptr;
  /// Null if they are not counted.
  double* served_by = nullptr;
  /// The customers of other stations who wait for room here.
  Line blocked;
  /// The ends of the services whose servers have no number. They share the timer after those of the other servers.
  KeyedLine unnumbered;
  /// Under processor sharing, the work done for a customer who has always been here, and the time of that figure.
  double work = 0;
  double worked_until = 0;
  /// The latest attempt to enter that it turned away.
  std::uint64_t refused = 0;
  /// When looking ahead, for each server: when it is free, and its customers who go on to another visit.
  std::vector<double> free_at;
  std::vector<Line> onward;
};

/// What a formula can read when it is worked out for a customer.
struct Situation {
  double now = 0;
  const Customer* customer = nullptr;
  const double* attributes = nullptr;
  /// For one who is arriving from a list of times, the place in that list.
  std::size_t row = 0;
  Feed* feeds = nullptr;
  /// The stations, and then the resources.
  const PoolState* const* pools = nullptr;
};

}  // namespace simbatch
