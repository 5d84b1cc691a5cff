#include "random/picks.hpp"

#include <utility>

#include "simd/tables.hpp"

namespace simbatch {
namespace {

__extension__ using Product = unsigned __int128;

constexpr std::size_t most_picks = rows_picked_together;
/// Up to this size of a table, half a word is enough for two picks, and vectors can multiply halves.
constexpr std::size_t most_for_halves = 2048;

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

/// Fills `most_picks` rows. A word is fair if both its halves are.
void pick_by_halves(const Draw& draw, std::uint64_t* words, std::span<const double> table, double* out,
                    std::size_t stride) {
  const auto outcomes = static_cast<std::uint32_t>(table.size() * table.size());
  const std::uint32_t least_rest = (0 - outcomes) % outcomes;
  if (simd::pick_four(words, table, least_rest, draw.lanes.count, out, stride)) return;
  const auto is_fair = [&](std::uint64_t half) { return static_cast<std::uint32_t>(half) * outcomes >= least_rest; };
  for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
    for (std::uint32_t attempt = 0; !is_fair(words[lane]) || !is_fair(words[lane] >> 32U); ++attempt)
      words[lane] = draw.spare_block(lane, attempt)[0];
  }
  simd::pick_four(words, table, least_rest, draw.lanes.count, out, stride);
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
      if (table.size() <= most_for_halves) {
        if (count == most_picks) {
          pick_by_halves(batch, words.data(), table, out, rows.stride);
          continue;
        }
        alignas(64) std::array<double, most_picks * batch_size> all;
        pick_by_halves(batch, words.data(), table, all.data(), batch_size);
        for (std::size_t i = 0; i < count; ++i)
          std::copy_n(&all[(skipped + i) * batch_size], batch.lanes.count, out + i * rows.stride);
        continue;
      }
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
