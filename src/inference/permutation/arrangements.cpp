#include "inference/permutation/arrangements.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>
#include <utility>

#include "core/load_ahead.hpp"
#include "simd/picked_rows.hpp"

namespace simbatch::permutation {
namespace {

__extension__ using Wide = unsigned __int128;

/// A block's slots by kind. Slots of one kind are alike in the design, so their order does not matter.
using Kinds = std::vector<std::vector<std::uint32_t>>;

Kinds kinds_of(const Design& design, const std::vector<std::uint32_t>& block) {
  std::map<std::tuple<std::uint32_t, double, std::vector<double>>, std::vector<std::uint32_t>> alike;
  for (const std::uint32_t index : block) {
    const Slot& slot = design.slots()[index];
    alike[{design.keeps_order() ? index : slot.group, slot.trait, slot.covariates}].push_back(index);
  }
  Kinds kinds;
  for (auto& entry : alike) kinds.push_back(std::move(entry.second));
  return kinds;
}

/// Those of the units of each exchange.
std::vector<Kinds> kinds_in_nesting(const Design& design) {
  std::vector<std::uint32_t> labels(design.size());
  std::iota(labels.begin(), labels.end(), 0);
  for (const auto& kind : kinds_of(design, labels)) {
    for (const std::uint32_t slot : kind) labels[slot] = kind.front();
  }
  return design.nesting()->kinds_of_units(labels);
}

/// Those of each set whose members may take any order.
std::vector<Kinds> all_kinds(const Design& design) {
  if (design.nesting() != nullptr) return kinds_in_nesting(design);
  std::vector<Kinds> kinds;
  for (const auto& block : design.blocks()) kinds.push_back(kinds_of(design, block));
  return kinds;
}

/// For each pair, which of the independent flips turns it. They are numbered without gaps.
std::vector<std::uint32_t> flips_of_pairs(const Design& design) {
  std::vector<std::uint32_t> flips(design.size());
  std::iota(flips.begin(), flips.end(), 0);
  if (!design.moves_blocks()) return flips;
  std::uint32_t next = 0;
  for (const auto& block : design.blocks()) {
    for (const std::uint32_t pair : block) flips[pair] = next;
    next += block.empty() ? 0 : 1;
  }
  return flips;
}

/// `start` times the multinomial coefficient, or 0 beyond `limit`.
std::uint64_t times_orders(std::uint64_t start, const Kinds& kinds, std::uint64_t limit) {
  Wide count = start;
  std::uint64_t placed = 0;
  for (const auto& kind : kinds) {
    for (std::uint64_t i = 1; i <= kind.size(); ++i) {
      count = count * ++placed / i;
      if (count > limit) return 0;
    }
  }
  return static_cast<std::uint64_t>(count);
}

/// For each sample of a block, the kind of its slot in the order with this number.
std::vector<std::uint32_t> order_numbered(const Kinds& kinds, std::uint64_t orders, std::uint64_t number) {
  std::vector<std::uint64_t> left;
  for (const auto& kind : kinds) left.push_back(kind.size());
  std::vector<std::uint32_t> order;
  for (std::uint64_t places = std::accumulate(left.begin(), left.end(), std::uint64_t{0}); places > 0; --places) {
    for (std::uint32_t kind = 0;; ++kind) {
      const auto starting_so = static_cast<std::uint64_t>(Wide{orders} * left[kind] / places);
      if (number < starting_so) {
        order.push_back(kind);
        --left[kind];
        orders = starting_so;
        break;
      }
      number -= starting_so;
    }
  }
  return order;
}

constexpr std::uint32_t unobserved = UINT32_MAX;

/// Writes the numbers of the observed ones among `sample_at(0)` to `sample_at(count - 1)`, and perhaps one more.
template <class SampleAt>
void keep_observed(std::size_t count, const std::uint32_t* renumbered, std::uint32_t* to, SampleAt sample_at) {
  load_ahead(
      count, [&](std::size_t i) { return renumbered[sample_at(i)]; },
      [&](std::size_t /*i*/, std::uint32_t sample) {
        *to = sample;
        to += sample < unobserved ? 1 : 0;
      });
}

std::size_t total_size(std::span<const Range> ranges) {
  std::size_t size = 0;
  for (const Range& range : ranges) size += range.size();
  return size;
}

void flip_batch(std::uint32_t pairs, Stream stream, Lanes draws, std::uint32_t* samples) {
  BatchOf<std::uint64_t> words;
  for (std::uint32_t first = 0; first < pairs; first += 64) {
    Draw{stream, first / 64, draws}.words(0, words.data());
    for (std::size_t draw = 0; draw < draws.count; ++draw) {
      std::uint64_t bits = words[draw];
      for (std::uint32_t pair = first; pair < std::min(pairs, first + 64); ++pair, bits >>= 1U) {
        samples[draw * pairs + pair] = pair + static_cast<std::uint32_t>(bits & 1U) * pairs;
      }
    }
  }
}

/// Gives all pairs of a block the flip of its first.
void flip_blocks_together(const Design& design, std::size_t draws, std::uint32_t* samples) {
  for (std::size_t draw = 0; draw < draws; ++draw, samples += design.size()) {
    for (const auto& block : design.blocks()) {
      for (const std::uint32_t pair : block) samples[pair] = pair + (samples[block.front()] - block.front());
    }
  }
}

/// Fisher and Yates from the front. Slots 2i and 2i + 1 share a word. The partners of some steps are chosen for a batch
/// of draws in vector lanes, and then each draw makes those swaps while it is in the cache.
class Shuffler {
 public:
  static constexpr std::size_t most_draws = 128;

  Shuffler(const Design& design, Stream stream, Lanes draws, std::uint32_t* samples)
      : size_(design.size()), stream_(stream), draws_(draws), samples_(samples) {
    std::iota(samples, samples + size_, 0);
    for (std::size_t draw = 1; draw < draws.count; ++draw) std::copy_n(samples, size_, samples + draw * size_);
  }

  void shuffle(const std::vector<std::uint32_t>& block, std::size_t slots_read) {
    const bool is_one_run = !block.empty() && block.back() - block.front() + 1 == block.size();
    for (std::size_t place = 0; place + 1 < block.size() && block[place] < slots_read; ++place) {
      std::uint32_t* partners = &partners_[steps_ * row_size];
      choose_partners(block[place], is_one_run ? block[place] : 0, static_cast<std::uint32_t>(block.size() - place),
                      partners);
      for (std::size_t draw = 0; !is_one_run && draw < draws_.count; ++draw)
        partners[draw] = block[place + partners[draw]];
      slots_[steps_++] = block[place];
      if (steps_ == most_steps) swap_partners();
    }
  }

  [[gnu::noinline]] void swap_partners() {
    const std::size_t steps = std::exchange(steps_, 0);
    for (std::size_t draw = 0; draw < draws_.count; ++draw) {
      load_ahead(
          steps,
          [partners = &partners_[draw], slots = slots_.data()](std::size_t step) {
            return std::uint64_t{slots[step]} << 32U | partners[step * row_size];
          },
          [samples = samples_ + draw * size_](std::size_t /*step*/, std::uint64_t both) {
            std::swap(samples[both >> 32U], samples[static_cast<std::uint32_t>(both)]);
          });
    }
  }

 private:
  static constexpr std::size_t most_steps = 128;
  /// Rows a power of two apart would compete for the same places in the cache.
  static constexpr std::size_t row_size = most_draws + 16;

  /// For each draw, one of `choices` numbers from `first` on, by the slot's half of its word.
  void choose_partners(std::uint32_t slot, std::uint32_t first, std::uint32_t choices, std::uint32_t* partners) {
    if (loaded_ != slot / 2) Draw{stream_, loaded_ = slot / 2, draws_}.words(0, words_.data());
    if (simd::choose_by_halves(words_.data(), slot % 2 == 1, first, choices, draws_.count, partners)) return;
    for (std::size_t draw = 0; draw < draws_.count; ++draw) {
      const std::uint64_t product =
          std::uint64_t{static_cast<std::uint32_t>(words_[draw] >> (slot % 2 * 32))} * choices;
      if (!Sequence::is_fair(product, choices))
        partners[draw] = first + Sequence(stream_.child(slot), draws_.first + draw).below(choices);
    }
  }

  std::size_t size_;
  Stream stream_;
  Lanes draws_;
  std::uint32_t* samples_;
  BatchOf<std::uint64_t> words_{};
  std::uint32_t loaded_ = UINT32_MAX;
  std::size_t steps_ = 0;
  std::array<std::uint32_t, most_steps> slots_;
  std::array<std::uint32_t, most_steps * row_size> partners_;
};

void shuffle_batch(const Design& design, std::size_t slots_read, Stream stream, Lanes draws, std::uint32_t* samples) {
  if (design.paired()) {
    flip_batch(static_cast<std::uint32_t>(design.size()), stream, draws, samples);
    if (design.moves_blocks()) flip_blocks_together(design, draws.count, samples);
    return;
  }
  if (const Nesting* nesting = design.nesting()) {
    std::vector<std::uint32_t> room;
    for (std::size_t draw = 0; draw < draws.count; ++draw) {
      Sequence random(stream, draws.first + draw);
      nesting->shuffle(random, room, samples + draw * design.size());
    }
    return;
  }
  Shuffler shuffler(design, stream, draws, samples);
  for (const std::vector<std::uint32_t>& block : design.blocks()) shuffler.shuffle(block, slots_read);
  shuffler.swap_partners();
}

/// The arrangement in which the units of each exchange have slots of the kinds that `orders` gives.
void arrange_nested(const Nesting& nesting, const std::vector<Kinds>& kinds,
                    const std::vector<std::vector<std::uint32_t>>& orders, std::uint32_t* samples) {
  std::vector<std::uint32_t> slots = nesting.line();
  std::vector<std::uint32_t> units;
  std::vector<std::uint32_t> room;
  for (std::size_t i = 0; i < orders.size(); ++i) {
    units.clear();
    room.assign(kinds[i].size(), 0);
    for (const std::uint32_t kind : orders[i]) units.push_back(kinds[i][kind][room[kind]++]);
    reorder_units(nesting.exchanges()[i], units, slots, room);
  }
  for (std::size_t i = 0; i < slots.size(); ++i) samples[slots[i]] = nesting.line()[i];
}

void list_range(const Design& design, Range numbers, std::uint32_t* samples) {
  const std::size_t stride = design.size();
  if (design.paired()) {
    const std::vector<std::uint32_t> flips = flips_of_pairs(design);
    for (std::size_t i = 0; i < numbers.size() * stride; ++i) {
      const std::size_t pair = i % stride;
      samples[i] = static_cast<std::uint32_t>(pair + ((numbers.begin + i / stride) >> flips[pair] & 1U) * stride);
    }
    return;
  }
  if (numbers.empty()) return;
  // The blocks are the digits of an arrangement's number.
  const std::vector<Kinds> kinds = all_kinds(design);
  std::vector<std::vector<std::uint32_t>> orders;
  std::uint64_t number = numbers.begin;
  for (const Kinds& own : kinds) {
    const std::uint64_t count = times_orders(1, own, UINT64_MAX);
    orders.push_back(order_numbered(own, count, number % count));
    number /= count;
  }
  std::vector<std::size_t> filled;
  for (std::size_t draw = 0; draw < numbers.size(); ++draw) {
    if (design.nesting() != nullptr) arrange_nested(*design.nesting(), kinds, orders, samples + draw * stride);
    for (std::size_t b = 0; design.nesting() == nullptr && b < orders.size(); ++b) {
      filled.assign(kinds[b].size(), 0);
      for (std::size_t i = 0; i < orders[b].size(); ++i) {
        const std::uint32_t kind = orders[b][i];
        samples[draw * stride + kinds[b][kind][filled[kind]++]] = design.blocks()[b][i];
      }
    }
    for (std::vector<std::uint32_t>& order : orders) {
      if (std::ranges::next_permutation(order).found) break;
    }
  }
}

}  // namespace

std::uint64_t count_arrangements(const Design& design, std::uint64_t limit) {
  if (design.paired()) {
    const std::size_t flips = design.size() == 0 ? 0 : std::ranges::max(flips_of_pairs(design)) + 1;
    return flips < 63 && std::uint64_t{1} << flips <= limit ? std::uint64_t{1} << flips : 0;
  }
  std::uint64_t count = limit > 0 ? 1 : 0;
  for (const Kinds& kinds : all_kinds(design)) {
    if (count > 0) count = times_orders(count, kinds, limit);
  }
  return count;
}

std::uint32_t* Arrangements::reset(std::size_t slots, std::size_t draws) {
  // The last draw of `restrict_to` may write one place past its end.
  samples_.resize(std::max(samples_.size(), slots * draws + 1));
  draws_.resize(draws);
  for (std::size_t draw = 0; draw < draws; ++draw) draws_[draw] = &samples_[draw * slots];
  return samples_.data();
}

void Arrangements::shuffle(const Design& design, std::size_t slots_read, Stream stream, std::span<const Range> draws) {
  std::uint32_t* samples = reset(design.size(), total_size(draws));
  // A batch should stay in the second-level cache, and fill the generator's vectors.
  const std::size_t batch = std::bit_floor(
      std::clamp<std::size_t>((1U << 16U) / design.size(), 32, design.paired() ? batch_size : Shuffler::most_draws));
  for (const Range& range : draws) {
    for (std::uint64_t first = range.begin; first < range.end; first += batch) {
      const Lanes lanes{first, std::min(batch, range.end - first)};
      shuffle_batch(design, slots_read, stream, lanes, samples);
      samples += lanes.count * design.size();
    }
  }
}

void Arrangements::list(const Design& design, std::span<const Range> numbers) {
  std::uint32_t* samples = reset(design.size(), total_size(numbers));
  for (const Range& range : numbers) {
    list_range(design, range, samples);
    samples += range.size() * design.size();
  }
}

void Arrangements::restrict_to(Draws whole, const Design& design, std::span<const std::uint32_t> renumbered,
                               const Design& part, std::size_t slots_read) {
  std::uint32_t* to = reset(part.size(), whole.size());
  if (const Nesting* nesting = design.nesting()) {
    // The last of these takes what the missing samples write.
    std::vector<std::uint32_t> places(part.size() + 1);
    std::vector<std::uint32_t> room;
    for (const std::uint32_t* from : whole) {
      for (std::uint32_t place = 0; place < design.size(); ++place)
        places[std::min<std::size_t>(renumbered[from[nesting->line()[place]]], part.size())] = place;
      part.nesting()->order_by(places, room, to);
      to += part.size();
    }
    return;
  }
  const bool in_order = design.paired() || design.blocks().size() == 1;
  const std::size_t enough = slots_read + (design.size() - part.size());
  if (in_order) {
    for (const std::uint32_t* from : whole) {
      keep_observed(enough, renumbered.data(), to, [from](std::size_t slot) { return from[slot]; });
      to += part.size();
    }
    return;
  }
  const std::vector<std::uint32_t> order = design.slots_by_block();
  const std::vector<std::uint32_t> part_order = part.slots_by_block();
  std::vector<std::uint32_t> kept(part.size() + 1);
  for (const std::uint32_t* from : whole) {
    keep_observed(order.size(), renumbered.data(), kept.data(), [&](std::size_t i) { return from[order[i]]; });
    scatter<std::uint32_t>(std::span(kept).first(part.size()), part_order.data(), to);
    to += part.size();
  }
}

void number_observed(std::span<const double> values, bool paired, std::vector<std::uint32_t>& renumbered) {
  renumbered.resize(values.size() * (paired ? 2 : 1));
  std::uint32_t next = 0;
  for (std::size_t first = 0; first < renumbered.size(); first += values.size()) {
    for (std::size_t sample = 0; sample < values.size(); ++sample) {
      const bool observed = !std::isnan(values[sample]);
      renumbered[first + sample] = observed ? next : unobserved;
      next += observed ? 1 : 0;
    }
  }
}

}  // namespace simbatch::permutation
