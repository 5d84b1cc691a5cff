#pragma once

#include <functional>

#include "input/data_source.hpp"

namespace simbatch {

/// A set as its file has it. Members may repeat.
struct ListedSet {
  std::string name;
  std::string description;
  Words members;
};

using IsFeature = std::function<bool(const std::string&)>;

/// Reads the GMT file or the table that a section names, by the keys of `keys::sets`. The sets keep the file's order,
/// and their names differ. `is_feature` settles which cells are members where the file leaves that open.
std::vector<ListedSet> load_sets(const Job& job, const Setting& section, const IsFeature& is_feature, DataSource& data);

}  // namespace simbatch
