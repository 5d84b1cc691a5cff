#include "keys/key_table.hpp"

#include <vector>

namespace simbatch::keys {

Words KeyTable::names() const {
  Words all = base == nullptr ? Words() : base->names();
  for (const Key& key : keys) all.emplace_back(key.name);
  return all;
}

Words KeyTable::names_without(const Words& left_out) const {
  Words kept = names();
  for (const std::string& name : left_out) std::erase(kept, name);
  return kept;
}

}  // namespace simbatch::keys
