#include "random/alias.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include "core/extended.hpp"
#include "simd/tables.hpp"

namespace simbatch {

AliasTables::AliasTables(std::size_t outcomes)
    : bits_(std::bit_width(std::max<std::size_t>(outcomes, 2) - 1)), index_mask_((std::uint64_t{1} << bits_) - 1) {}

void AliasTables::add(std::span<const double> weights) {
  const std::size_t columns = index_mask_ + 1;
  const Extended total = std::accumulate(weights.begin(), weights.end(), Extended(0));
  std::vector<Extended> share(columns);
  std::vector<std::size_t> short_columns;
  std::vector<std::size_t> tall_columns;
  for (std::size_t i = 0; i < columns; ++i) {
    if (i < weights.size()) share[i] = weights[i] / total * static_cast<Extended>(columns);
    (share[i] < 1 ? short_columns : tall_columns).push_back(i);
  }
  // A column whose alias is itself is full. Those that rounding leaves over stay so.
  const std::size_t base = entries_.size();
  for (std::size_t i = 0; i < columns; ++i) entries_.push_back(i);
  while (!short_columns.empty() && !tall_columns.empty()) {
    const std::size_t column = short_columns.back();
    const std::size_t alias = tall_columns.back();
    short_columns.pop_back();
    const auto own = static_cast<std::uint64_t>(std::max(share[column], Extended(0)) * 0x1p64L);
    entries_[base + column] = (own & ~index_mask_) | alias;
    share[alias] -= 1 - share[column];
    if (share[alias] < 1) {
      tall_columns.pop_back();
      short_columns.push_back(alias);
    }
  }
}

void AliasTables::sample(const Draw& draw, std::size_t first, const double* tables, double* out) const {
  BatchOf<std::uint64_t> words;
  draw.words(0, words.data());
  simd::pick_aliases(entries_.data(), static_cast<unsigned>(bits_), first, tables, words.data(), draw.lanes.count, out);
}

}  // namespace simbatch
