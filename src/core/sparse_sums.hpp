#pragma once

#include <bit>
#include <cstdint>
#include <map>
#include <span>
#include <vector>

namespace simbatch {

using Integers = std::vector<std::int64_t>;

/// An endless array of whole numbers, of which only `values` are stored, from the place `first` on. All others are 0.
struct Window {
  std::int64_t first = 0;
  Integers values;

  [[nodiscard]] std::int64_t end() const { return first + std::ssize(values); }
  [[nodiscard]] std::int64_t at(std::int64_t index) const {
    return index >= first && index < end() ? values[index - first] : 0;
  }
  /// Grows to hold `count` places from `index` on, and points at the first of them.
  std::int64_t* cover(std::int64_t index, std::int64_t count = 1) {
    if (index < first || index + count > end()) grow(index, index + count);
    return values.data() + (index - first);
  }
  /// Adds place by place. A place that passes 2^61 carries into the next. Counts never get that far, so this happens
  /// only where the places are the 32-bit digits of an exact sum (see stats/exact_sum.hpp).
  void add(const Window& other);
  /// Keeps the greater of each place, as an unsigned number.
  void raise(const Window& other);
  bool operator==(const Window&) const = default;

 private:
  void grow(std::int64_t from, std::int64_t to);
};

/// Windows by key, for sums that would be mostly zeros if laid out in full. Merging is associative and commutative.
struct SparseSums {
  /// A key with this bit merges by the maximum, so recording the same thing twice does no harm.
  static constexpr std::uint64_t by_maximum = std::uint64_t{1} << 63U;

  std::map<std::uint64_t, Window> windows;

  void merge(std::uint64_t key, const Window& window);
  void merge(const SparseSums& other);
  void merge(SparseSums&& other);
  /// An empty window if there is none.
  [[nodiscard]] const Window& at(std::uint64_t key) const;
  /// The key, first place, length and values of each window in turn.
  [[nodiscard]] Integers flatten() const;
  static SparseSums from_flat(std::span<const std::int64_t> flat);
  bool operator==(const SparseSums&) const = default;
};

/// A double as a word that is never 0 and, taken as unsigned, keeps the order of doubles.
inline std::int64_t to_ordered(double value) {
  const auto bits = std::bit_cast<std::int64_t>(value);
  return bits < 0 ? ~bits : bits | INT64_MIN;
}
inline double from_ordered(std::int64_t word) { return std::bit_cast<double>(word < 0 ? word & INT64_MAX : ~word); }

}  // namespace simbatch
