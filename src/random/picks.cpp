#include "random/picks.hpp"

#include <utility>

namespace simbatch {
namespace {

__extension__ using Product = unsigned __int128;

/// More rows than this at a time would compete for the same places in the cache.
constexpr std::size_t most_picks = 7;
/// So fewer than one word in 1024 is drawn again.
constexpr std::uint64_t most_outcomes = std::uint64_t{1} << 54U;

/// The numbers that one word gives. Their bounds start at `bound` and go down by `fall`.
struct Picks {
  Picks(std::uint64_t bound, std::uint64_t fall, std::size_t wanted) {
    for (; count < std::min(wanted, most_picks) && Product{outcomes} * bound <= most_outcomes; ++count, bound -= fall)
      outcomes *= bound;
  }

  std::size_t count = 0;
  std::uint64_t outcomes = 1;
};

std::uint64_t take_pick(std::uint64_t& word, std::uint64_t bound) {
  const Product product = Product{word} * bound;
  word = static_cast<std::uint64_t>(product);
  return static_cast<std::uint64_t>(product >> 64U);
}

[[gnu::noinline]] std::uint64_t fair_word(const Draw& draw, std::size_t lane, std::uint64_t word,
                                          std::uint64_t outcomes) {
  for (std::uint32_t attempt = 0; word * outcomes < (0 - outcomes) % outcomes; ++attempt)
    word = draw.spare_block(lane, attempt)[0];
  return word;
}

/// Calls `use(lane, word, count)` with a fair word for each lane, and with the count as a constant.
template <std::size_t count = most_picks, class Use>
void with_fair_words(const Draw& draw, Picks picks, Use use) {
  if constexpr (count > 1) {
    if (picks.count < count) return with_fair_words<count - 1>(draw, picks, use);
  }
  BatchOf<std::uint64_t> words;
  draw.words(0, words.data());
  const std::size_t lanes = draw.lanes.count;
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    if (words[lane] * picks.outcomes < picks.outcomes) [[unlikely]]
      words[lane] = fair_word(draw, lane, words[lane], picks.outcomes);
  }
  for (std::size_t lane = 0; lane < lanes; ++lane) use(lane, words[lane], std::integral_constant<std::size_t, count>());
}

}  // namespace

void pick_with_replacement(const Draw& draw, std::span<const double> table, LaneRows rows) {
  Picks picks(table.size(), 0, rows.count);
  std::uint32_t number = draw.number;
  for (std::size_t row = 0; row < rows.count; row += picks.count) {
    if (rows.count - row < picks.count) picks = {table.size(), 0, rows.count - row};
    with_fair_words(draw.numbered(number++), picks,
                    [table, stride = rows.stride, first = rows.data + row * rows.stride](
                        std::size_t lane, std::uint64_t word, auto count) {
#pragma GCC unroll 8
                      for (std::size_t i = 0; i < decltype(count)::value; ++i)
                        first[i * stride + lane] = table[take_pick(word, table.size())];
                    });
  }
}

void shuffle_lanes(const Draw& draw, std::size_t steps, LaneRows rows) {
  std::uint32_t number = draw.number;
  for (std::size_t row = 0; row < steps;) {
    const Picks picks(rows.count - row, 1, steps - row);
    with_fair_words(draw.numbered(number++), picks,
                    [left = rows.count - row, stride = rows.stride, first = rows.data + row * rows.stride](
                        std::size_t lane, std::uint64_t word, auto count) {
#pragma GCC unroll 8
                      for (std::size_t i = 0; i < decltype(count)::value; ++i)
                        std::swap(first[i * stride + lane], first[(i + take_pick(word, left - i)) * stride + lane]);
                    });
    row += picks.count;
  }
}

}  // namespace simbatch
