#include "inference/permutation/walk_space.hpp"

#include <algorithm>
#include <bit>

#include "core/error.hpp"
#include "simd/swaps.hpp"

namespace simbatch::permutation {

WalkSpace::WalkSpace(ObservedDesign observed_design, std::vector<double> observed_values, FeatureScale feature_scale,
                     Alternative tail, double tail_threshold)
    : sum_unit(0x1p61 / std::sqrt(static_cast<double>(observed_values.size()))),
      observed(std::move(observed_design)),
      values(std::move(observed_values)),
      scale(feature_scale),
      side(tail),
      threshold(tail_threshold) {
  for (std::vector<std::uint32_t> block : observed.design.blocks()) {
    std::ranges::stable_sort(block, {}, [&](std::uint32_t sample) { return values[sample]; });
    block_at_.insert(block_at_.end(), block.size(), {sample_at.size(), sample_at.size() + block.size()});
    sample_at.insert(sample_at.end(), block.begin(), block.end());
  }
  if (const Nesting* nesting = observed.design.nesting()) {
    for (std::uint32_t i = 0; i < nesting->exchanges().size(); ++i) {
      for (std::uint32_t unit = 0; unit < nesting->exchanges()[i].count; ++unit) units_.push_back({i, unit});
    }
  } else if (observed.design.moves_blocks()) {
    for (std::uint32_t i = 0; i < observed.design.blocks().size(); ++i) units_.push_back({i, 0});
  }
}

std::array<std::span<const std::uint32_t>, 2> WalkSpace::choose_units(std::uint64_t word) const {
  if (units_.empty()) return {};
  const auto [number, unit] = units_[(word >> 32U) * units_.size() >> 32U];
  const std::uint64_t bits = word >> 1U & 0x7FFFFFFFU;
  const Nesting* nesting = observed.design.nesting();
  if (nesting == nullptr) {
    const auto& blocks = observed.design.blocks();
    if ((word & 1U) != 0) return {blocks[number], {}};
    return {blocks[number], blocks[bits * blocks.size() >> 31U]};
  }
  const Nesting::Exchange& exchange = nesting->exchanges()[number];
  const auto samples_of = [&](std::uint64_t i) {
    return std::span(nesting->line()).subspan(exchange.first + i * exchange.width, exchange.width);
  };
  return {samples_of(unit), samples_of(bits * exchange.count >> 31U)};
}

std::vector<std::uint32_t> WalkSpace::draw_slots(Sequence& random) const {
  std::vector<std::uint32_t> slot_of(values.size());
  if (const Nesting* nesting = observed.design.nesting()) {
    std::vector<std::uint32_t> room;
    nesting->shuffle(random, room, slot_of.data());
    return slot_of;
  }
  for (const std::vector<std::uint32_t>& block : observed.design.blocks()) {
    std::vector<std::uint32_t> slots = block;
    for (std::uint32_t i = 0; i < slots.size(); ++i) {
      std::swap(slots[i], slots[i + random.below(static_cast<std::uint32_t>(slots.size()) - i)]);
      slot_of[block[i]] = observed.design.paired() ? random.below(2) : slots[i];
      if (observed.design.moves_blocks()) slot_of[block[i]] = slot_of[block.front()];
    }
  }
  return slot_of;
}

void WalkSpace::choose_swaps(std::span<std::uint64_t> words) const {
  if (observed.design.moves_blocks()) fail("swaps of single samples would break up the blocks");
  const auto places = static_cast<std::uint32_t>(values.size());
  if (block_at_.front().size() == places) return simd::choose_swaps(words, places);
  for (std::uint64_t& word : words) {
    const std::uint64_t first = (word >> 33U) * places >> 31U;
    const Range block = block_at_[first];
    const std::uint64_t step = step_of_any_scale(static_cast<std::uint32_t>(word), std::bit_width(block.size()));
    const std::uint64_t down = word >> 32U & 1U;
    const std::uint64_t shift = (step ^ (0 - down)) + down;
    const std::uint64_t inside = first + shift - block.begin < block.size() ? 1 : 0;
    word = first | (first + shift * inside) << 32U;
  }
}

}  // namespace simbatch::permutation
