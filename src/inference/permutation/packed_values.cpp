#include "inference/permutation/packed_values.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>

namespace simbatch::permutation {
namespace {

using Layout = Packing::Layout;

/// Unless the layout is `prepared`, a record starts with this. The covariates' parts follow, then the slots of a sparse
/// feature, and then the numbers. Each of these starts at a multiple of 8 bytes.
struct Head {
  Steps steps;
  double common = 0;
};

constexpr std::size_t padded(std::size_t bytes) { return divide_up(bytes, sizeof(double)) * sizeof(double); }

std::byte* extend(std::vector<std::byte>& bytes, std::size_t count) {
  bytes.resize(bytes.size() + padded(count));
  return bytes.data() + bytes.size() - padded(count);
}

template <class Item>
void put(std::vector<std::byte>& bytes, std::span<const Item> items) {
  std::ranges::copy(std::as_bytes(items), extend(bytes, items.size_bytes()));
}

/// Moves `from` past the items.
template <class Item>
std::span<const Item> take(const std::byte*& from, std::size_t count) {
  const std::span items(reinterpret_cast<const Item*>(from), count);
  from += padded(items.size_bytes());
  return items;
}

const std::vector<Sum>& covariates_of(const Scoring& scoring) {
  return scoring.nuisance.empty() ? scoring.fixed_covariates : scoring.nuisance;
}

/// `part_for` gives the amount of a covariate, or for null that of the mean.
template <class PartFor>
void subtract_parts(const Scoring& scoring, std::span<double> values, PartFor part_for) {
  for (int pass = 0; pass < 2; ++pass) {
    const double mean = part_for(nullptr);
    for (double& value : values) value -= mean;
    for (const Sum& covariate : covariates_of(scoring)) {
      const double part = part_for(&covariate);
      for (std::size_t i = 0; i < values.size(); ++i) values[i] -= part * covariate.weights[i];
    }
  }
}

void take_steps(Steps steps, std::span<double> values) {
  for (double& value : values) value = (value * steps.factor - steps.origin - steps.mean) / steps.length;
}

/// False if more than an eighth of the slots would be listed, or the slots are too few to be worth it.
bool list_uncommon(const Series& series, double common, std::vector<std::uint32_t>& slots,
                   std::vector<double>& values) {
  constexpr std::size_t least_slots = 500;
  if (series.size() < least_slots) return false;
  std::uint32_t slot = 0;
  for (std::size_t i = 0; i < series.entries().size(); ++i) {
    const double value = series.entries()[i];
    const auto end = static_cast<std::uint32_t>(slot + series.slots_of(i));
    for (; slot < end && std::bit_cast<std::uint64_t>(value) != std::bit_cast<std::uint64_t>(common); ++slot) {
      slots.push_back(slot);
      values.push_back(value);
    }
    slot = end;
    if (slots.size() > series.size() / 8) return false;
  }
  return true;
}

}  // namespace

void take_out_covariates(const Scoring& scoring, std::span<double> values, std::vector<double>& parts) {
  subtract_parts(scoring, values, [&](const Sum* covariate) {
    return parts.emplace_back(covariate != nullptr ? observed_sum(*covariate, values)
                              : scoring.tests_mean ? 0
                                                   : Series(values).sum() / static_cast<double>(values.size()));
  });
}

Packing pack_values(const Unpacked& feature, std::vector<std::byte>& bytes) {
  const Head head{feature.steps, feature.stored.likely_majority()};
  std::vector<std::uint32_t> slots;
  std::vector<double> room;
  const bool is_sparse = list_uncommon(feature.stored, head.common, slots, room);
  const std::span<const double> numbers = is_sparse ? room : feature.stored.by_slot(room);
  const Width width = narrowest(numbers);
  const std::size_t size = sizeof head + feature.covariate_parts.size_bytes() + numbers.size() * bytes_of(width);
  const std::size_t offset = bytes.size();
  if (feature.stored.size() == 0 || size >= feature.prepared.size() * sizeof(double)) {
    put(bytes, feature.prepared.by_slot(room));
    return {offset, static_cast<std::uint32_t>(feature.prepared.size())};
  }
  put(bytes, std::span(&head, 1));
  put(bytes, feature.covariate_parts);
  if (is_sparse) put<std::uint32_t>(bytes, slots);
  narrow(numbers, width, extend(bytes, numbers.size() * bytes_of(width)));
  return {offset,
          static_cast<std::uint32_t>(numbers.size()),
          width,
          is_sparse ? Layout::sparse : Layout::narrow,
          head.common == 0,
          !feature.covariate_parts.empty()};
}

std::span<const double> PackedValues::read(const Packing& packing, const Scoring& whole, std::size_t slots,
                                           std::vector<double>& room) const {
  const std::byte* from = bytes.data() + packing.offset;
  if (packing.layout == Layout::prepared) return take<double>(from, slots);
  const auto [steps, common] = take<Head>(from, 1).front();
  const bool is_adjusted = packing.has_covariate_parts;
  const double* next_part = take<double>(from, is_adjusted ? 2 * (1 + covariates_of(whole).size()) : 0).data();
  // The covariates differ from slot to slot, so the steps from there on wait until each slot has its value.
  const Steps early = is_adjusted ? Steps{steps.factor, steps.origin} : steps;
  room.resize(slots);
  if (packing.layout == Layout::sparse) {
    const std::span listed = take<std::uint32_t>(from, packing.listed);
    std::vector<double> values(listed.size() + 1, common);
    widen(from, packing.width, std::span(values).first(listed.size()));
    take_steps(early, values);
    std::ranges::fill(room, values.back());
    for (std::size_t i = 0; i < listed.size(); ++i) room[listed[i]] = values[i];
  } else if (constexpr std::size_t codes = 256; packing.width == Width::byte && slots > 2 * codes) {
    std::array<std::uint8_t, codes> all{};
    std::iota(all.begin(), all.end(), 0);
    std::array<double, codes> table{};
    widen(std::as_bytes(std::span(all)).data(), Width::byte, table);
    take_steps(early, table);
#pragma GCC unroll 8
    for (std::size_t slot = 0; slot < slots; ++slot) room[slot] = table[std::to_integer<std::size_t>(from[slot])];
  } else {
    widen(from, packing.width, room);
    take_steps(early, room);
  }
  if (is_adjusted) {
    subtract_parts(whole, room, [&](const Sum* /*covariate*/) { return *next_part++; });
    take_steps({.mean = steps.mean, .length = steps.length}, room);
  }
  return room;
}

PackedValues::Sparse PackedValues::read_sparse(const Packing& packing, std::vector<double>& room) const {
  const std::byte* from = bytes.data() + packing.offset;
  const auto [steps, common] = take<Head>(from, 1).front();
  const std::span samples = take<std::uint32_t>(from, packing.listed);
  room.assign(samples.size() + 1, common);
  const std::span values = std::span(room).first(samples.size());
  widen(from, packing.width, values);
  take_steps(steps, room);
  return {samples, values, room.back()};
}

void PackedValues::prefetch(const Packing& packing) const {
  const std::size_t each = bytes_of(packing.width) + (packing.layout == Layout::sparse ? sizeof(std::uint32_t) : 0);
  bytes.prefetch({packing.offset, packing.offset + sizeof(Head) + packing.listed * each});
}

}  // namespace simbatch::permutation
