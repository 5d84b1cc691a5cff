#pragma once

#include <vector>

#include "core/text.hpp"

namespace simbatch {

/// What a data file says about its samples, as text. The first column holds their ids. A column that nobody asked for
/// may be left empty.
struct SampleTable {
  static constexpr std::size_t most_samples = 1'000'000;

  Words header;
  std::vector<Words> columns;
};

}  // namespace simbatch
