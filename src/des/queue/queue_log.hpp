#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "core/trace.hpp"
#include "des/queue/state.hpp"

namespace simbatch {

/// Writes what happens in a network to a trace: every event, or every customer in the order of arrival.
class QueueLog {
 public:
  QueueLog(const Network& network, Trace& trace);

  /// `present` are at the customer's station afterwards.
  void event(double time, std::string_view what, const Customer& customer, std::uint64_t present);
  void staffing(double time, const PoolState& pool, double on_duty);
  /// What happens to one unit, perhaps through a customer.
  void resource(double time, std::string_view what, const Customer* customer, const PoolState& pool,
                std::uint32_t unit);
  /// `outcome` is "served", "lost", "abandoned" or, for a member of a population, "closed".
  void leave(double time, std::string_view outcome, const Customer& customer);

 private:
  const Network& network_;
  Trace& trace_;
  /// Those who have left before someone who came earlier.
  std::map<std::uint64_t, std::vector<Trace::Cell>> early_;
  std::uint64_t written_ = 0;
};

}  // namespace simbatch
