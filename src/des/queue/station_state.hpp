#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <queue>
#include <tuple>
#include <vector>

#include "des/queue/customers.hpp"
#include "des/queue/network.hpp"

namespace simbatch {

/// A station during a replication that takes every event.
struct StationState {
  const Station* plan = nullptr;
  double* sums = nullptr;
  /// Null if they are not counted.
  double* served_by = nullptr;
  std::uint32_t first_timer = 0;
  /// Of the servers with numbers. In an infinite shift there are always more.
  std::uint32_t on_duty = 0;
  bool is_unlimited = false;
  /// The count of the latest shift that had any, and whether they stay from now on.
  double last_staff = 0;
  bool keeps_last_staff = false;
  std::uint64_t present = 0;
  std::uint64_t waiting = 0;
  /// Its own customers who cannot leave.
  std::uint32_t blocked = 0;
  IdleServers idle;
  /// By rank.
  std::vector<Line> lines;
  /// The customers of other stations who wait for room here.
  Line held;
  std::optional<StepCursor> shift;
  /// The services of servers without a number, which share one timer: when each ends, its order of starting, and its
  /// customer.
  using Service = std::tuple<double, std::uint64_t, std::uint32_t>;
  std::priority_queue<Service, std::vector<Service>, std::greater<>> unnumbered;

  /// Its last shift has begun and has nobody, and there are staff to call back.
  [[nodiscard]] bool awaits_recall(double close) const {
    return !(shift->end() < close) && shift->value() == 0 && plan->recalls_staff && last_staff > 0 && !keeps_last_staff;
  }
};

}  // namespace simbatch
