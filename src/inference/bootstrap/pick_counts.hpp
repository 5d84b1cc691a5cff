#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <tuple>
#include <vector>

#include "random/stream.hpp"

// In each lane, as many picks with replacement as there are things to pick from. All that is here makes the same picks
// from a stream, for up to a batch of lanes.
namespace simbatch::bootstrap {

/// The picks of one resample.
std::vector<std::uint32_t> list_picks(Stream stream, std::uint32_t size, std::uint64_t resample);

/// Adds the picked rows of a table to `sums`, which has a batch of lanes for each column. `width` is 1 or even.
void add_picked_rows(Stream stream, std::span<const double> table, std::size_t width, Lanes lanes, double* sums);

/// How often each thing is picked. One thread keeps these for all the features that it takes.
class PickCounts {
 public:
  /// Whether the counts up to these lanes are few enough to keep.
  [[nodiscard]] static bool holds(std::size_t size, Lanes lanes) { return lanes.first < most_bytes / 4 / size; }
  /// As `simd::add_counted` takes them. They are valid until the next call.
  const std::uint8_t* of(Stream stream, std::uint32_t size, Lanes lanes);

 private:
  static constexpr std::size_t most_bytes = 64'000'000;

  std::map<std::tuple<std::uint64_t, std::uint32_t, std::uint64_t, std::size_t>, std::vector<std::uint8_t>> kept_;
  std::size_t bytes_ = 0;
};

}  // namespace simbatch::bootstrap
