#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "des/event_model.hpp"

namespace simbatch {

/// A failed machine is replaced by a spare at once, and queues for repair. The first failure with no spare left is the
/// crash.
class Repair : public EventModel {
 public:
  Repair();

  std::size_t machines = 0;
  std::uint64_t spares = 0;
  std::size_t repairers = 1;
  InputId lifetime = 0;
  InputId repair_time = 0;

 protected:
  [[nodiscard]] std::unique_ptr<EventSimulator> event_simulator(Trace* trace) const override;
  [[nodiscard]] std::unique_ptr<Simulator> lockstep_simulator() const override;
};

}  // namespace simbatch
