#include "inference/clusters/descent.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>

namespace simbatch::clusters {
namespace {

/// Without the sign, so they rise with the size.
std::uint32_t leading_bits(double height) {
  return static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(height) << 1U >> 33U);
}

}  // namespace

void HeightSorter::sort(std::span<const double> heights, double noise, Descent& positive, Descent* negative) {
  // The positive features fill the items from the front, and the negative ones from the back, without a branch.
  items_.resize(heights.size() + 1);
  std::uint64_t* front = items_.data();
  std::uint64_t* back = &items_.back();
  const std::uint32_t least = leading_bits(noise);
  std::uint32_t greatest = 0;
  for (std::size_t feature = 0; feature < heights.size(); ++feature) {
    const std::uint32_t bits = leading_bits(heights[feature]);
    const std::uint64_t counts = bits > least ? 1 : 0;
    const std::uint64_t is_negative = std::bit_cast<std::uint64_t>(heights[feature]) >> 63U;
    *front = *back = std::uint64_t{bits} << 32U | feature;
    front += counts & ~is_negative;
    back -= counts & is_negative;
    greatest = std::max(greatest, bits);
  }
  sort_items({items_.data(), front}, greatest);
  finish({items_.data(), front}, heights, positive);
  if (negative == nullptr) return;
  sort_items({back + 1, &items_.back() + 1}, greatest);
  finish({back + 1, &items_.back() + 1}, heights, *negative);
}

void HeightSorter::sort_items(std::span<std::uint64_t> items, std::uint32_t greatest) {
  // Two digits cover the 16 octaves below the greatest height. A short map takes short digits.
  constexpr unsigned most_digit_bits = 11;
  const unsigned digit_bits = std::min(static_cast<unsigned>(std::bit_width(items.size())) / 2 + 4, most_digit_bits);
  const std::uint32_t digits = 1U << digit_bits;
  std::array<std::array<std::uint32_t, 1U << most_digit_bits>, 2> starts;
  for (auto& of_digit : starts) std::fill_n(of_digit.begin(), digits, 0);
  for (std::uint64_t& item : items) {
    const auto bits = static_cast<std::uint32_t>(item >> 32U);
    const std::uint32_t key = std::min((greatest - bits) >> (24 - 2 * digit_bits), digits * digits - 1);
    item = std::uint64_t{key} << 32U | static_cast<std::uint32_t>(item);
    ++starts[0][key & (digits - 1)];
    ++starts[1][key >> digit_bits];
  }
  for (auto& of_digit : starts) std::exclusive_scan(of_digit.begin(), of_digit.begin() + digits, of_digit.begin(), 0U);
  spare_.resize(std::max(spare_.size(), items.size()));
  for (const std::uint64_t item : items) spare_[starts[0][item >> 32U & (digits - 1)]++] = item;
  for (const std::uint64_t item : std::span(spare_).first(items.size()))
    items[starts[1][item >> (32U + digit_bits)]++] = item;
}

void HeightSorter::finish(std::span<std::uint64_t> items, std::span<const double> heights, Descent& descent) {
  auto& [features, levels] = descent;
  features.resize(items.size());
  levels.resize(items.size());
  const auto level_of = [&](std::uint64_t item) { return std::abs(heights[static_cast<std::uint32_t>(item)]); };
  const auto take = [&](std::size_t first, std::size_t end) {
    for (std::size_t i = first; i < end; ++i) {
      features[i] = static_cast<std::uint32_t>(items[i]);
      levels[i] = level_of(items[i]);
    }
  };
  take(0, items.size());
  for (std::size_t i = 1; i < items.size(); ++i) {
    if (levels[i] <= levels[i - 1]) continue;
    const std::uint64_t key = items[i] >> 32U;
    std::size_t first = i - 1;
    std::size_t end = i + 1;
    while (first > 0 && items[first - 1] >> 32U == key) --first;
    while (end < items.size() && items[end] >> 32U == key) ++end;
    if (end - first == 2) {
      std::swap(items[first], items[i]);
    } else {
      std::sort(&items[first], items.data() + end,
                [&](auto one, auto other) { return level_of(one) > level_of(other); });
    }
    take(first, end);
    i = end - 1;
  }
}

}  // namespace simbatch::clusters
