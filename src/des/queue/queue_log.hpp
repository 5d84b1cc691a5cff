#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "core/trace.hpp"
#include "des/queue/customers.hpp"
#include "des/queue/network.hpp"

namespace simbatch {

/// Writes what happens in a network to a trace: every event, or every customer in the order of arrival.
class QueueLog {
 public:
  QueueLog(const Network& network, Trace& trace);

  /// `present` are at the customer's station afterwards.
  void event(double time, std::string_view what, const Customer& customer, std::uint64_t present);
  void staffing(double time, std::size_t station, double on_duty, std::uint64_t present);
  /// `outcome` is "served", "lost" or "abandoned".
  void leave(double time, std::string_view outcome, const Customer& customer);

 private:
  const Network& network_;
  Trace& trace_;
  /// Those who have left before someone who came earlier.
  std::map<std::uint64_t, std::vector<Trace::Cell>> early_;
  std::uint64_t written_ = 0;
};

}  // namespace simbatch
