#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "des/arrivals.hpp"

namespace simbatch {

/// Policyholders join and leave, pay premium continuously, and claim. Ruin is a claim above the capital.
class Insurance : public EventModel {
 public:
  Insurance();

  double horizon = 0;
  std::uint64_t policyholders = 0;
  double capital = 0;
  /// For each policyholder and unit of time.
  double premium = 0;
  InputId claim = 0;

  /// Where all three are rates, only the count of policyholders matters, and the next event is drawn for all together.
  struct Rates {
    double join;
    double leave;
    double claim;
    InputId gaps;
    InputId uniforms;
  };
  std::optional<Rates> rates;

  /// Otherwise each policyholder has a timer.
  ArrivalLaw joins;
  InputId membership = 0;
  InputId claim_interval = 0;

 protected:
  [[nodiscard]] std::unique_ptr<EventSimulator> event_simulator(Trace* trace) const override;
  [[nodiscard]] std::unique_ptr<Simulator> lockstep_simulator() const override;
};

}  // namespace simbatch
