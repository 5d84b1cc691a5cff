#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/range.hpp"
#include "core/sparse_sums.hpp"

namespace simbatch {

/// A single fact that a sum cannot express, such as the number of the draw at which a test had an exceedance.
struct Record {
  std::uint64_t key = 0;
  std::uint64_t value = 0;
  auto operator<=>(const Record&) const = default;
};

/// What a set of blocks produced. Sums are whole numbers and records are sorted before use, so neither the order in
/// which tallies merge nor who simulated which block can change a bit.
struct Tally {
  Integers sums;
  std::vector<Record> records;
  SparseSums sparse;
  /// The tallies of the following rounds, where those are simulated ahead of time. They are never saved.
  std::vector<Tally> later;

  void merge(const Tally& other);
};

/// What a study knows between two rounds, in the form in which it is merged and saved. A study reaches its own parts
/// through the typed fields of core/state_fields.hpp.
struct State {
  /// The replications before this one have been dealt with.
  std::uint64_t position = 0;
  /// Every rank has these. Shards merge them by adding, or by the maximum if `Study::decides`.
  std::map<std::string, Integers> arrays;
  /// These can be large, so only rank 0 has them, and `Study::work` must not read them.
  SparseSums sparse;

  bool operator==(const State&) const = default;
};

/// Work that needs no decision on the way: its blocks may be simulated anywhere and in any order.
struct Round {
  /// Which of the study's kinds of round this is.
  std::int64_t phase = 0;
  Range replications;
  /// A run with more replications would not pass through this round, so an extension takes it back.
  bool provisional = false;
};

/// A round that has begun.
struct OpenRound {
  Round round;
  RangeSet pending;
  Tally tally;
};

/// All that a run needs to go on.
struct Progress {
  State state;
  /// The state as it was before the first provisional round, if there has been one. An extension starts from here.
  std::optional<State> anchor;
  std::optional<OpenRound> open;
};

/// Part `index` of `count`: it takes the blocks, tests or points whose number leaves that remainder.
struct Shard {
  std::uint64_t index = 0;
  std::uint64_t count = 1;

  [[nodiscard]] bool takes(std::uint64_t number) const { return number % count == index; }
  bool operator==(const Shard&) const = default;
};

/// If `Study::decides`, the state of a shard says which shard it is. Any other state counts as that of a whole run.
Shard shard_of(const State& state);
void set_shard(State& state, Shard shard);

/// Element by element. A shorter array counts as padded with zeros.
void add_to(Integers& total, const Integers& part);

}  // namespace simbatch
