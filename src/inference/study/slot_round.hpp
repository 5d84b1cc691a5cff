#pragma once

#include <functional>
#include <span>
#include <string>

#include "core/state_fields.hpp"
#include "core/study.hpp"

namespace simbatch {

/// Fills a block's slot. Each thread has its own.
using SlotFiller = std::function<void(std::uint64_t block, std::span<std::int64_t> slot, const Interrupt&)>;

/// A round in which each block fills `width` words that are its alone, so those may hold the bits of doubles.
struct Slots {
  std::uint64_t blocks = 0;
  std::size_t width = 0;
  std::string activity;
  std::function<SlotFiller()> make_filler;
  /// Takes all the slots into the state. Those that are not filled hold zeros.
  std::function<void(const Integers& slots, State&)> store;
  bool is_shared_out = true;
};

std::unique_ptr<RoundWork> slot_round(Slots slots);

/// The provisional round that follows the draws and sets `field`, unless that is set already.
template <class Stored>
std::optional<Round> closing_round(const State& state, const ListField<Stored>& field) {
  if (field.is_in(state)) return std::nullopt;
  return Round{.replications = {state.position, state.position}, .provisional = true};
}

}  // namespace simbatch
