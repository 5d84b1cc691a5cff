#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace simbatch::clusters {

/// The features of a map that have one sign, from the greatest size of height down.
struct Descent {
  std::vector<std::uint32_t> features;
  /// The sizes of their heights.
  std::vector<double> levels;
};

/// Sorts maps by a radix sort on the leading bits of the heights, and compares only heights that agree in those.
class HeightSorter {
 public:
  /// Heights whose size is below about `noise` are left out. `negative` may be null.
  void sort(std::span<const double> heights, double noise, Descent& positive, Descent* negative);

 private:
  /// An item has a feature in its lower half, and the leading bits of its height in the upper.
  void sort_items(std::span<std::uint64_t> items, std::uint32_t greatest);
  void finish(std::span<std::uint64_t> items, std::span<const double> heights, Descent& descent);

  std::vector<std::uint64_t> items_;
  std::vector<std::uint64_t> spare_;
};

}  // namespace simbatch::clusters
