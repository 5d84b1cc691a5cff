#include "random/picks.hpp"

#include <utility>

namespace simbatch {
namespace {

__extension__ using Product = unsigned __int128;

/// More rows than this at a time would not fit the registers.
constexpr std::size_t most_picks = 4;

/// The picks of one word, for bounds up to `bound`. It is a power of two, like the stretches of a vector that a model
/// takes at a time. Up to bounds of 2^32, a word has at most 2^48 outcomes, so it is seldom drawn again.
std::size_t picks_in_a_word(std::uint64_t bound) {
  return bound <= 1U << 12U ? most_picks : bound <= 1U << 24U ? 2 : 1;
}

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

/// Calls `use(lane, word)` for each lane, with a word that gives all `outcomes` alike.
template <class Use>
void with_fair_words(const Draw& draw, const std::uint64_t* words, std::uint64_t outcomes, Use use) {
  for (std::size_t lane = 0, count = draw.lanes.count; lane < count; ++lane)
    use(lane, words[lane] * outcomes < outcomes ? fair_word(draw, lane, words[lane], outcomes) : words[lane]);
}

/// Fills `most_picks` rows, and returns whether all the words were surely fair: what is left of a word shows that.
[[gnu::noinline]] bool pick_full_rows(std::span<const std::uint64_t> words, std::uint64_t outcomes,
                                      std::span<const double> table, double* out, std::size_t stride) {
  for (std::uint64_t word : words) {
#pragma GCC unroll 4
    for (std::size_t row = 0; row < most_picks; ++row) out[row * stride] = table[take_pick(word, table.size())];
    if (word < outcomes) [[unlikely]]
      return false;
    ++out;
  }
  return true;
}

std::uint64_t power_of(std::uint64_t base, std::size_t exponent) {
  return exponent == 0 ? 1 : base * power_of(base, exponent - 1);
}

}  // namespace

void pick_with_replacement(const Draw& draw, std::span<const double> table, LaneRows rows) {
  const std::size_t picks = picks_in_a_word(table.size());
  const std::uint64_t outcomes = power_of(table.size(), picks);
  BatchOf<std::uint64_t> words;
  for (std::size_t begin = 0; begin < draw.lanes.count; begin += batch_size) {
    Draw batch = draw.on(draw.lanes.batch_from(begin));
    batch.number = static_cast<std::uint32_t>(draw.number / picks);
    for (std::size_t row = 0, skipped = draw.number % picks; row < rows.count; skipped = 0, ++batch.number) {
      const std::size_t count = std::min(picks - skipped, rows.count - row);
      double* out = rows.data + row * rows.stride + begin;
      row += count;
      batch.words(0, words.data());
      if (count == most_picks && pick_full_rows({words.data(), batch.lanes.count}, outcomes, table, out, rows.stride))
        continue;
      with_fair_words(batch, words.data(), outcomes,
                      [=, skip = power_of(table.size(), skipped)](std::size_t lane, std::uint64_t word) {
                        word *= skip;
                        for (std::size_t i = 0; i < count; ++i)
                          out[i * rows.stride + lane] = table[take_pick(word, table.size())];
                      });
    }
  }
}

void shuffle_lanes(const Draw& draw, std::size_t steps, LaneRows rows) {
  const std::size_t picks = picks_in_a_word(rows.count);
  BatchOf<std::uint64_t> words;
  for (std::size_t begin = 0; begin < draw.lanes.count; begin += batch_size) {
    Draw batch = draw.on(draw.lanes.batch_from(begin));
    for (std::size_t row = 0; row < steps; row += picks, ++batch.number) {
      const std::size_t count = std::min(picks, steps - row);
      const std::size_t left = rows.count - row;
      std::uint64_t outcomes = 1;
      for (std::size_t i = 0; i < count; ++i) outcomes *= left - i;
      batch.words(0, words.data());
      double* out = rows.data + row * rows.stride + begin;
      with_fair_words(batch, words.data(), outcomes, [=](std::size_t lane, std::uint64_t word) {
        for (std::size_t i = 0; i < count; ++i)
          std::swap(out[i * rows.stride + lane], out[(i + take_pick(word, left - i)) * rows.stride + lane]);
      });
    }
  }
}

}  // namespace simbatch
