#include "core/progress.hpp"

#include "core/state_fields.hpp"

namespace simbatch {
namespace {

constexpr ValueField<Shard> shard_field{"shard"};

}  // namespace

Shard shard_of(const State& state) { return shard_field.is_in(state) ? shard_field.get(state) : Shard{}; }

void set_shard(State& state, Shard shard) {
  shard_field.erase(state);
  if (shard.count > 1) shard_field.set(state, shard);
}

void add_to(Integers& total, const Integers& part) {
  if (total.size() < part.size()) total.resize(part.size());
  for (std::size_t i = 0; i < part.size(); ++i) total[i] += part[i];
}

void Tally::merge(const Tally& other) {
  add_to(sums, other.sums);
  sparse.merge(other.sparse);
  records.insert(records.end(), other.records.begin(), other.records.end());
  if (later.size() < other.later.size()) later.resize(other.later.size());
  for (std::size_t i = 0; i < other.later.size(); ++i) later[i].merge(other.later[i]);
}

}  // namespace simbatch
