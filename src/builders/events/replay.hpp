#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "builders/context.hpp"

namespace simbatch {

/// Arrivals from a file, in the order of their times.
struct Replay {
  std::vector<double> times;
  /// All are decimals, or minutes and seconds.
  bool has_round_times = false;
  /// The classes in the order in which the file first names them, and each customer's number among them.
  Words class_names;
  std::vector<std::uint32_t> kinds;
  /// Attributes, by name. A missing value is NaN.
  std::vector<std::pair<std::string, std::vector<double>>> columns;
};

/// By the number of the source.
using Replays = std::map<std::size_t, std::shared_ptr<const Replay>>;

std::shared_ptr<const Replay> read_replay(const Context& context, const Setting& source);

}  // namespace simbatch
