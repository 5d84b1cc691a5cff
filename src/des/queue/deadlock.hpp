#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "des/queue/station_state.hpp"

// Faults of a replication in which some customers can never leave.
namespace simbatch {

/// Throws if the station `first` is stuck: all its servers are blocked by stations that are stuck, and nobody there can
/// give up. `stuck` is working space.
void refuse_deadlock(std::uint32_t first, std::span<const StationState> stations, std::span<const Customer> customers,
                     double time, std::vector<std::uint32_t>& stuck);

/// Says why customers are still inside when no event is left.
[[noreturn]] void name_the_stranded(std::span<const StationState> stations, double time);

}  // namespace simbatch
