#include "inference/own/relabelling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cfloat>
#include <cstring>
#include <numeric>

#include "core/load_ahead.hpp"
#include "core/sparse_sums.hpp"
#include "simd/arithmetic.hpp"
#include "simd/picked_rows.hpp"

namespace simbatch::own {
namespace {

using permutation::Design;
using permutation::Draws;

constexpr std::uint8_t no_label = UINT8_MAX;

/// The set bits of a byte, from the lowest.
struct BitList {
  std::array<std::array<std::uint16_t, 8>, 256> places{};
  std::array<std::uint8_t, 256> counts{};

  constexpr BitList() {
    for (unsigned byte = 0; byte < 256; ++byte) {
      for (std::uint16_t bit = 0; bit < 8; ++bit) {
        if ((byte >> bit & 1U) != 0) places[byte][counts[byte]++] = bit;
      }
    }
  }
};
constexpr BitList bit_list;

/// Lists the set bits of bytes that are `stride` apart. It may write eight places more.
void list_members(const std::uint8_t* bytes, std::size_t count, std::size_t stride, std::uint16_t* out) {
  load_ahead(
      count,
      [&](std::size_t byte) { return bytes[byte * stride] | unsigned{bit_list.counts[bytes[byte * stride]]} << 8U; },
      [&](std::size_t byte, unsigned bits_and_count) {
        // Four places are added at once, and none carries into the next.
        std::array<std::uint64_t, 2> words{};
        std::memcpy(words.data(), bit_list.places[bits_and_count & 0xFFU].data(), sizeof words);
        for (std::uint64_t& word : words) word += byte * 0x0008'0008'0008'0008;
        std::memcpy(out, words.data(), sizeof words);
        out += bits_and_count >> 8U;
      });
}

/// Eight lanes fill a cache line of each row.
[[gnu::noinline]] void gather_slots(const double* values, Draws draws, Range slots, double* rows, std::size_t stride) {
  constexpr std::size_t together = 8;
  for (std::size_t first = 0; first < draws.size(); first += together) {
    std::array<const std::uint32_t*, together> samples{};
    for (std::size_t i = 0; i < together; ++i) samples[i] = draws[std::min(first + i, draws.size() - 1)];
    double* out = rows + first;
    for (std::size_t slot = slots.begin; slot < slots.end; ++slot, out += stride) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < together; ++i) out[i] = values[samples[i][slot]];
    }
  }
}

/// The mean of equal values may round, but their sum of squares must be 0.
void clear_residues(simd::PickedRows picked, double residue, double* squares) {
  constexpr std::size_t width = Relabeller::tile_width;
  if (squares == nullptr || simd::first_outside(squares, residue, HUGE_VAL, width) >= width) return;
  for (std::size_t lane = 0; lane < width; ++lane) {
    const auto value = [&](std::uint32_t row) { return picked.table[row * width + lane]; };
    const auto is_as_first = [&](std::uint32_t row) { return value(row) == value(picked.rows.front()); };
    if (squares[lane] > 0 && std::ranges::all_of(picked.rows, is_as_first)) squares[lane] = 0;
  }
}

}  // namespace

Layout::Layout(Design its_design, Roles roles, bool is_whole) : design(std::move(its_design)) {
  const std::size_t n = design.size();
  const auto add = [&](std::string name, Source source, std::size_t picks, bool can_label = false) {
    std::size_t length = source.values.size();
    for (const Range& slots : source.slots) length += slots.size();
    variables.push_back(
        {std::move(name), static_cast<std::uint32_t>(length), {}, picks, can_label && pool_size() < UINT16_MAX - 8});
    sources.push_back(std::move(source));
  };
  if (roles != Roles::two_groups && roles != Roles::groups) {
    add("x", {{{0, n}}}, 1, design.paired());
    if (roles == Roles::pairs) add("y", {{{0, n}}, n}, 1, true);
    if (roles != Roles::trait) return;
    Source trait;
    for (const permutation::Slot& slot : design.slots()) trait.values.push_back(slot.trait);
    add("y", std::move(trait), 0);
    if (is_whole) variables.back().fixed = sources.back().values;
    return;
  }
  std::vector<Design::Run> runs = design.runs();
  std::ranges::sort(runs, {}, &Design::Run::group);
  Source all;
  Source numbers;
  for (const auto& [group, first, count] : runs) {
    add(roles == Roles::groups ? fmt::format("x{}", group + 1)
        : group == 0           ? "x"
                               : "y",
        {{{first, first + count}}}, group + 1, runs.size() <= 8);
    all.slots.push_back({first, first + count});
    numbers.values.insert(numbers.values.end(), count, group + 1);
  }
  if (roles == Roles::two_groups) return;
  add("x", std::move(all), 0);
  add("y", std::move(numbers), 0);
  variables.back().fixed = sources.back().values;
}

const std::uint8_t* Deal::labels(const Layout& layout) {
  if (std::exchange(is_labelled_, true)) return labels_.data();
  const std::size_t size = layout.pool_size();
  const std::size_t stride = simd::padded(draws_.size());
  const auto groups = std::span(layout.sources).first(layout.design.runs().size());
  // The largest group takes the samples that the others leave.
  const auto largest = std::ranges::find(groups, size, [](const Layout::Source& group) { return group.slots[0].end; });
  labels_.assign(size * stride, static_cast<std::uint8_t>(largest - groups.begin()));
  labels_.resize((size + 1) * stride, no_label);
  for (auto group = groups.begin(); group != groups.end(); ++group) {
    const auto label = static_cast<std::uint8_t>(group - groups.begin());
    const Range slots = group->slots[0];
    for (std::size_t lane = 0; group != largest && lane < draws_.size(); ++lane) {
      load_ahead(
          slots.size(), [samples = draws_[lane] + slots.begin, stride](std::size_t i) { return samples[i] * stride; },
          [column = &labels_[lane], label](std::size_t /*i*/, std::size_t place) { column[place] = label; });
    }
  }
  return labels_.data();
}

bool Relabeller::takes_tiles(const Layout& layout, const Code& code) {
  return layout.pool_size() <= 16384 &&
         std::ranges::none_of(code.feeds, [](const Feed& feed) { return feed.sorted.has_value(); });
}

void Relabeller::load(const Layout& layout, const Code& code, std::span<const FeatureValues> features) {
  layout_ = &layout;
  width_ = features.size() > 1 ? tile_width : 1;
  if (!runner_ || &runner_->code() != &code) runner_.emplace(code);
  double* grids = runner_->rows(code.grid);
  for (std::size_t i = 0; i < width_; ++i) grids[i] = features[std::min(i, features.size() - 1)].grid;
  for (std::size_t done = width_; done < runner_->lanes(); done *= 2) std::copy_n(grids, done, grids + done);
  pools_.resize(code.feeds.size());
  for (std::size_t column = 0; column < code.feeds.size(); ++column) {
    const Feed& feed = code.feeds[column];
    const std::vector<double>& unmoved = layout.sources[feed.variable].values;
    for (std::size_t row = 0; feed.plain && row < unmoved.size(); ++row)
      std::fill_n(runner_->rows(*feed.plain) + row * runner_->stride(), runner_->lanes(), unmoved[row]);
    if (unmoved.empty()) fill_pool(column, features);
    if (feed.sorted) sort_pool(column);
    if (!feed.squares) continue;
    double largest = 0;
    for (const double value : pools_[column].values) largest = std::max(largest, std::abs(value));
    const double gap = largest * feed.rows * DBL_EPSILON;
    pools_[column].residue = feed.rows * gap * gap;
  }
}

void Relabeller::fill_pool(std::size_t column, std::span<const FeatureValues> features) {
  const Feed& feed = runner_->code().feeds[column];
  const std::size_t size = layout_->pool_size();
  simd::Column& pool = pools_[column].values;
  pool.resize(size * width_);
  if (const std::optional<Derivation>& made = feed.derivation) {
    formula::Operands operands;
    for (std::size_t i = 0; i < operands.size(); ++i) {
      const std::optional<std::size_t> from = made->columns.at(i);
      operands.at(i) =
          from ? simd::Operand::of(pools_[*from].values.data()) : simd::Operand::all(made->constants.at(i));
    }
    return formula::execute(made->operation, operands, pool.size(), pool.data());
  }
  for (std::size_t lane = 0; lane < width_; ++lane) {
    const double* values = &features[std::min(lane, features.size() - 1)].values[layout_->sources[column].offset];
    for (std::size_t sample = 0; sample < size; ++sample) pool[sample * width_ + lane] = values[sample];
  }
}

/// NaN goes last.
void Relabeller::sort_pool(std::size_t column) {
  Pool& pool = pools_[column];
  if (column > 0 && runner_->code().feeds[column - 1].sorted && pools_[column - 1].values == pool.values) {
    pool = pools_[column - 1];
    return;
  }
  const auto size = static_cast<std::uint32_t>(pool.values.size());
  std::vector<std::pair<std::uint64_t, std::uint32_t>> keys;
  for (std::uint32_t sample = 0; sample < size; ++sample)
    keys.emplace_back(std::isnan(pool.values[sample]) ? UINT64_MAX : to_ordered(pool.values[sample]), sample);
  std::ranges::sort(keys);
  pool.order.assign(divide_up(size, 64) * 64, size);
  pool.ordered.resize(size);
  for (std::size_t i = 0; i < size; ++i) pool.ordered[i] = pool.values[pool.order[i] = keys[i].second];
}

void Relabeller::put_values(Draws draws, std::size_t column) {
  const Feed& feed = runner_->code().feeds[column];
  const double* pool = pools_[column].values.data();
  const std::size_t stride = runner_->stride();
  double* rows = runner_->rows(*feed.plain);
  for (const Range& slots : layout_->sources[feed.variable].slots) {
    if (width_ == 1) gather_slots(pool, draws, slots, rows, stride);
    for (std::size_t draw = 0; width_ > 1 && draw < draws.size(); ++draw)
      simd::copy_rows({pool, {draws[draw] + slots.begin, slots.size()}}, rows + draw * width_, stride);
    rows += slots.size() * stride;
  }
}

void Relabeller::put_sums(Draws draws, std::size_t column) {
  const Feed& feed = runner_->code().feeds[column];
  const Range slots = layout_->sources[feed.variable].slots.front();
  const double* pool = pools_[column].values.data();
  if (width_ == 1 && all_rows_.size() < slots.size()) {
    picked_.resize(slots.size() * tile_width);
    all_rows_.resize(slots.size());
    std::iota(all_rows_.begin(), all_rows_.end(), 0);
  }
  for (std::size_t lane = 0; lane < draws.size() * width_; lane += tile_width) {
    const auto at = [&](std::optional<std::uint32_t> place) { return place ? runner_->rows(*place) + lane : nullptr; };
    const simd::RowSums sums{at(feed.total), at(feed.squares), at(feed.products), feed.weights.data(),
                             feed.weighs_gaps};
    if (width_ == 1) {
      gather_slots(pool, draws.subspan(lane, std::min(tile_width, draws.size() - lane)), slots, picked_.data(),
                   tile_width);
    }
    const std::uint32_t* rows = width_ == 1 ? all_rows_.data() : draws[lane / tile_width] + slots.begin;
    const simd::PickedRows picked{width_ == 1 ? picked_.data() : pool, {rows, slots.size()}};
    simd::sum_rows(picked, sums);
    clear_residues(picked, pools_[column].residue, sums.squares);
  }
}

void Relabeller::find_members(Deal& deal, std::size_t column) {
  const std::vector<std::uint32_t>& order = pools_[column].order;
  const auto label = static_cast<std::uint8_t>(layout_->design.paired() ? 0 : runner_->code().feeds[column].variable);
  const std::size_t width = simd::padded(deal.draws().size());
  const std::uint8_t* labels = deal.labels(*layout_);
  members_.resize(order.size() / 8 * width);
  for (std::size_t byte = 0; byte < order.size() / 8; ++byte) {
    for (std::size_t first = 0; first < width; first += simd::lane_group) {
      std::array<std::uint8_t, simd::lane_group> bits{};
#pragma GCC unroll 8
      for (std::size_t bit = 0; bit < 8; ++bit) {
        const std::uint8_t* row = labels + order[8 * byte + 7 - bit] * width + first;
        for (std::size_t i = 0; i < bits.size(); ++i)
          bits[i] = static_cast<std::uint8_t>(2 * bits[i] + (row[i] == label ? 1 : 0));
      }
      std::memcpy(&members_[byte * width + first], bits.data(), bits.size());
    }
  }
}

/// A group in order is the pool in order, less the samples that the draw has put elsewhere.
void Relabeller::put_in_order(std::size_t count, std::size_t column) {
  constexpr std::size_t together = 8;
  const Feed& feed = runner_->code().feeds[column];
  const Pool& pool = pools_[column];
  const std::size_t room = pool.order.size() + 8;
  places_.resize(together * room);
  const std::size_t stride = runner_->stride();
  const double* ordered = pool.ordered.data();
  std::uint16_t* places = places_.data();
  for (std::size_t first = 0; first < count; first += together) {
    for (std::size_t i = 0; i < together; ++i)
      list_members(&members_[std::min(first + i, count - 1)], pool.order.size() / 8, simd::padded(count),
                   places + i * room);
    double* out = runner_->rows(*feed.sorted) + first;
    for (const std::uint32_t rank : feed.ranks) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < together; ++i) out[rank * stride + i] = ordered[places[i * room + rank]];
    }
    // As in any sort, one NaN makes all.
    for (std::size_t i = 0; std::isnan(pool.ordered.back()) && i < together; ++i) {
      if (!std::isnan(ordered[places[i * room + feed.rows - 1]])) continue;
      for (const std::uint32_t rank : feed.ranks) out[rank * stride + i] = NAN;
    }
  }
}

std::span<const double> Relabeller::evaluate(Deal& deal, std::uint64_t first, const Interrupt& interrupt) {
  const std::vector<Feed>& feeds = runner_->code().feeds;
  for (std::size_t column = 0; column < feeds.size(); ++column) {
    const Feed& feed = feeds[column];
    if (feed.plain) put_values(deal.draws(), column);
    if (feed.total || feed.squares || feed.products) put_sums(deal.draws(), column);
    if (!feed.sorted) continue;
    find_members(deal, column);
    put_in_order(deal.draws().size(), column);
  }
  return runner_->run(first, deal.draws().size() * width_, interrupt);
}

void Relabeller::data_set(const std::uint32_t* draw, std::vector<double>& numbers) const {
  numbers.clear();
  for (std::size_t variable = 0; variable < layout_->sources.size(); ++variable) {
    const Layout::Source& source = layout_->sources[variable];
    numbers.insert(numbers.end(), source.values.begin(), source.values.end());
    for (const Range& slots : source.slots) {
      for (std::size_t slot = slots.begin; slot < slots.end; ++slot)
        numbers.push_back(pools_[variable].values[draw[slot]]);
    }
  }
}

}  // namespace simbatch::own
