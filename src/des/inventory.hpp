#pragma once

#include <memory>

#include "des/arrivals.hpp"

namespace simbatch {

/// An (s, S) policy with lost sales. When a sale leaves the stock below s with no order out, S less the stock is
/// ordered. It comes after the lead time, and is paid for then.
class Inventory : public EventModel {
 public:
  /// Call when the settings and the inputs are set.
  void complete();

  double horizon = 0;
  ArrivalLaw customers;
  InputId demand = 0;
  InputId lead_time = 0;
  double reorder_point = 0;
  double order_up_to = 0;
  double price = 0;
  /// Of the quantity.
  Curve order_cost;
  double holding_cost = 0;

 protected:
  [[nodiscard]] std::unique_ptr<EventSimulator> event_simulator(Trace* trace) const override;
  [[nodiscard]] std::unique_ptr<Simulator> lockstep_simulator() const override;
};

}  // namespace simbatch
