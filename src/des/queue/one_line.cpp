#include <algorithm>
#include <array>

#include "des/queue/network_engine.hpp"

// The engine's mode for one source and one server with a capacity. It takes no events.
namespace simbatch {

/// With one server, a customer finds room if the one who came `capacity` places before has left.
void Engine::serve_one_line() {
  const Station& plan = network_.stations[0];
  Feed& services = feeds_[plan.service[network_.sources[0].kind]];
  std::vector<double>& exits = stations_[0].free_at;
  exits.assign(plan.capacity, 0);
  const Span span = span_;
  std::array<double, M::count> sums{};
  double now = calendar_.earliest();
  for (std::size_t oldest = 0, left = network_.customers; now < never; now = left == 0 ? never : arrivals_[0].next()) {
    const double service = services();
    const bool is_measured = now >= network_.warmup;
    const bool is_lost = exits[oldest] > now;
    guard_.count(is_lost ? 1 : 2, now);
    if (is_measured) {
      --left;
      ++sums[M::arrivals];
    }
    if (is_lost) continue;
    const double start = std::max(now, sums[M::last_departure]);
    const double end = exits[oldest] = sums[M::last_departure] = start + service;
    oldest = oldest + 1 == exits.size() ? 0 : oldest + 1;
    if (is_measured) {
      count_service(sums.data(), start - now, plan.target);
      sums[M::time] += end - now;
    }
    if (!over_time_) continue;
    sums[M::waiting_area] += overlap(now, start, span.start, span.end);
    sums[M::busy_area] += overlap(start, end, span.start, span.end);
    if (end >= span.start && end <= span.end) ++sums[M::departures];
  }
  sums[M::lost] = sums[M::arrivals] - sums[M::served];
  std::ranges::copy(sums, stations_[0].sums);
  std::copy_n(sums.begin(), M::within_target + 1, class_sums_ + network_.sources[0].kind * M::count);
  totals_.values[M::departures] = sums[M::departures];
}

}  // namespace simbatch
