#pragma once

#include <string>
#include <vector>

#include "keys/key_table.hpp"

namespace simbatch::keys {

/// Markdown with every key of one kind.
std::string reference_of_kind(const KeyTable& kind);

/// Markdown with a section for each kind. A table that several kinds have is given once, before those.
std::string reference_of_all(const std::vector<const KeyTable*>& kinds);

}  // namespace simbatch::keys
