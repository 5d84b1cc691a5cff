#include "inference/bootstrap/pick_counts.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace simbatch::bootstrap {
namespace {

/// A word is a fraction, and its digits in the base `size` are the picks.
std::uint64_t take_digit(std::uint64_t& word, std::uint64_t size) {
  __extension__ using Wide = unsigned __int128;
  const Wide product = Wide{word} * size;
  word = static_cast<std::uint64_t>(product);
  return static_cast<std::uint64_t>(product >> 64U);
}

constexpr std::size_t most_digits = 8;

/// Calls `use(words, digits)` until each lane has had `size` digits. A word that would make them uneven is drawn again,
/// by Lemire's test.
template <class Use>
void for_each_word(Stream stream, std::uint64_t size, Lanes lanes, Use use) {
  std::uint64_t outcomes = size;
  std::size_t digits = 1;
  for (; digits < most_digits && outcomes <= (std::uint64_t{1} << 54U) / size; ++digits) outcomes *= size;
  const std::uint64_t least_rest = (0 - outcomes) % outcomes;
  BatchOf<std::uint64_t> words;
  Draw draw{stream, 0, lanes};
  for (std::size_t done = 0; done < size; done += digits, ++draw.number) {
    draw.words(0, words.data());
    for (std::size_t lane = 0; lane < lanes.count; ++lane) {
      for (std::uint32_t attempt = 0; words[lane] * outcomes < least_rest; ++attempt) [[unlikely]]
        words[lane] = draw.spare_block(lane, attempt)[0];
    }
    use(words.data(), std::min<std::size_t>(digits, size - done));
  }
}

using TwoColumns [[gnu::vector_size(16)]] = double;

/// Adds to each lane's `parts` cells those of its picked rows, which are `width` apart.
template <class Cell, std::size_t parts>
void add_digits(const std::uint64_t* words, std::size_t digits, std::size_t count, const double* table,
                std::uint64_t size, std::size_t width, Cell* sums) {
  for (std::size_t lane = 0; lane < count; ++lane, sums += parts) {
    std::uint64_t word = words[lane];
    std::array<Cell, parts> sum;
#pragma GCC unroll 3
    for (std::size_t part = 0; part < parts; ++part) sum[part] = sums[part];
#pragma GCC unroll 8
    for (std::size_t digit = 0; digit < most_digits; ++digit) {
      if (digit == digits) break;
      const double* row = table + take_digit(word, size) * (sizeof(Cell) == sizeof(double) ? 1 : width);
#pragma GCC unroll 3
      for (std::size_t part = 0; part < parts; ++part) {
        Cell cell;
        std::memcpy(&cell, row + 2 * part, sizeof cell);
        sum[part] += cell;
      }
    }
#pragma GCC unroll 3
    for (std::size_t part = 0; part < parts; ++part) sums[part] = sum[part];
  }
}

}  // namespace

std::vector<std::uint32_t> list_picks(Stream stream, std::uint32_t size, std::uint64_t resample) {
  std::vector<std::uint32_t> picks;
  picks.reserve(size);
  for_each_word(stream, size, {resample, 1}, [&](std::uint64_t* words, std::size_t digits) {
    for (std::size_t digit = 0; digit < digits; ++digit)
      picks.push_back(static_cast<std::uint32_t>(take_digit(*words, size)));
  });
  return picks;
}

void add_picked_rows(Stream stream, std::span<const double> table, std::size_t width, Lanes lanes, double* sums) {
  const std::size_t size = table.size() / width;
  if (width == 1) {
    return for_each_word(stream, size, lanes, [&](const std::uint64_t* words, std::size_t digits) {
      add_digits<double, 1>(words, digits, lanes.count, table.data(), size, 1, sums);
    });
  }
  constexpr std::array adders{add_digits<TwoColumns, 1>, add_digits<TwoColumns, 2>, add_digits<TwoColumns, 3>};
  std::array<TwoColumns, adders.size() * batch_size> cells;
  for (std::size_t first = 0; first < width; first += 2 * adders.size()) {
    const std::size_t parts = std::min(adders.size(), (width - first) / 2);
    std::fill_n(cells.begin(), parts * lanes.count, TwoColumns{});
    for_each_word(stream, size, lanes, [&](const std::uint64_t* words, std::size_t digits) {
      adders.at(parts - 1)(words, digits, lanes.count, &table[first], size, width, cells.data());
    });
    for (std::size_t part = 0; part < parts; ++part) {
      double* out = sums + (first + 2 * part) * batch_size;
      for (std::size_t lane = 0; lane < lanes.count; ++lane) {
        out[lane] += cells[lane * parts + part][0];
        out[batch_size + lane] += cells[lane * parts + part][1];
      }
    }
  }
}

const std::uint8_t* PickCounts::of(Stream stream, std::uint32_t size, Lanes lanes) {
  const std::tuple key(stream.key, size, lanes.first, lanes.count);
  if (const auto found = kept_.find(key); found != kept_.end()) return found->second.data();
  if (bytes_ > most_bytes) {
    kept_.clear();
    bytes_ = 0;
  }
  // The chance that a count passes 255 is below 1e-500.
  std::vector<std::uint8_t>& counts = kept_[key];
  counts.resize(size * simd::padded(lanes.count));
  bytes_ += counts.size();
  for_each_word(stream, size, lanes, [&](const std::uint64_t* words, std::size_t digits) {
    constexpr std::size_t group = simd::lane_group;
    for (std::size_t lane = 0; lane < lanes.count; ++lane) {
      std::uint8_t* own = &counts[lane / group * group * size + lane % group];
      std::uint64_t word = words[lane];
      for (std::size_t digit = 0; digit < digits; ++digit) ++own[take_digit(word, size) * group];
    }
  });
  return counts.data();
}

}  // namespace simbatch::bootstrap
