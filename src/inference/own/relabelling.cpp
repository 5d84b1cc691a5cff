#include "inference/own/relabelling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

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

/// Eight lanes fill a cache line of each row.
void gather_slots(const double* values, Draws draws, Range slots, double* rows, std::size_t stride) {
  constexpr std::size_t together = 8;
  for (std::size_t first = 0; first < draws.size(); first += together) {
    std::array<const std::uint32_t*, together> samples{};
    for (std::size_t i = 0; i < together; ++i) samples[i] = draws[std::min(first + i, draws.size() - 1)];
    double* out = rows + first;
    for (std::size_t slot = slots.begin; slot < slots.end; ++slot, out += stride) {
      std::array<double, together> picked{};
      for (std::size_t i = 0; i < together; ++i) picked[i] = values[samples[i][slot]];
      std::memcpy(out, picked.data(), sizeof picked);
    }
  }
}

}  // namespace

Layout::Layout(Design its_design, Roles roles, bool is_whole) : design(std::move(its_design)) {
  const std::size_t n = design.size();
  const auto add = [&](std::string name, Source source, bool comes_sorted) {
    std::size_t length = source.values.size();
    for (const Range& slots : source.slots) length += slots.size();
    variables.push_back({std::move(name), static_cast<std::uint32_t>(length), {}, comes_sorted});
    sources.push_back(std::move(source));
  };
  if (roles != Roles::two_groups && roles != Roles::groups) {
    add("x", {{{0, n}}}, false);
    if (roles == Roles::pairs) add("y", {{{0, n}}, n}, false);
    if (roles != Roles::trait) return;
    Source trait;
    for (const permutation::Slot& slot : design.slots()) trait.values.push_back(slot.trait);
    add("y", std::move(trait), false);
    if (is_whole) variables.back().fixed = sources.back().values;
    return;
  }
  std::vector<Design::Run> runs = design.runs();
  std::ranges::sort(runs, {}, &Design::Run::group);
  const bool can_label = n < UINT16_MAX - 8 && runs.size() <= 8;
  Source all;
  Source numbers;
  for (const auto& [group, first, count] : runs) {
    add(roles == Roles::groups ? fmt::format("x{}", group + 1)
        : group == 0           ? "x"
                               : "y",
        {{{first, first + count}}}, can_label);
    all.slots.push_back({first, first + count});
    numbers.values.insert(numbers.values.end(), count, group + 1);
  }
  if (roles == Roles::two_groups) return;
  add("x", std::move(all), false);
  add("y", std::move(numbers), false);
  variables.back().fixed = sources.back().values;
}

const std::uint8_t* Deal::labels(const Layout& layout) {
  if (std::exchange(is_labelled_, true)) return labels_.data();
  const std::size_t n = layout.design.size();
  const std::size_t stride = simd::padded(draws_.size());
  const auto groups = std::span(layout.sources).first(layout.design.runs().size());
  // The largest group takes the samples that the others leave.
  const auto largest = std::ranges::find(groups, n, [](const Layout::Source& group) { return group.slots[0].end; });
  labels_.assign(n * stride, static_cast<std::uint8_t>(largest - groups.begin()));
  labels_.resize((n + 1) * stride, no_label);
  for (auto group = groups.begin(); group != groups.end(); ++group) {
    const auto label = static_cast<std::uint8_t>(group - groups.begin());
    const Range slots = group->slots[0];
    for (std::size_t lane = 0; group != largest && lane < draws_.size(); ++lane) {
      std::uint8_t* column = &labels_[lane];
      for (const std::uint32_t sample : std::span(draws_[lane] + slots.begin, slots.size()))
        column[sample * stride] = label;
    }
  }
  return labels_.data();
}

void Relabeller::load(const Layout& layout, const Code& code, std::span<const double> values, double grid) {
  layout_ = &layout;
  if (!runner_ || &runner_->code() != &code) runner_.emplace(code);
  runner_->set_grid(grid);
  values_.assign(values.begin(), values.end());
  for (std::size_t i = 0; i < code.feeds.size(); ++i) {
    const std::optional<std::uint32_t> place = code.feeds[i].plain;
    const std::vector<double>& fixed = layout.sources[i].values;
    for (std::size_t row = 0; place && row < fixed.size(); ++row)
      std::fill_n(runner_->rows(*place) + row * runner_->stride(), lanes(), fixed[row]);
  }
  if (std::ranges::none_of(code.feeds, [](const Feed& feed) { return feed.sorted.has_value(); })) return;
  const auto n = static_cast<std::uint32_t>(values.size());
  order_.resize(n);
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::stable_sort(order_, {}, [&](std::uint32_t sample) { return values[sample]; });
  ordered_.resize(n);
  for (std::size_t i = 0; i < n; ++i) ordered_[i] = values[order_[i]];
  order_.resize(divide_up(n, 8) * 8, n);
}

/// A group in order is the samples in order, less those that the draw has put elsewhere.
void Relabeller::put_in_order(Deal& deal, std::size_t variable) {
  const std::size_t count = deal.draws().size();
  const std::size_t width = simd::padded(count);
  const std::size_t bytes = order_.size() / 8;
  const std::uint8_t* labels = deal.labels(*layout_);
  members_.resize(bytes * width);
  for (std::size_t byte = 0; byte < bytes; ++byte) {
    std::array<const std::uint8_t*, 8> rows{};
    for (std::size_t bit = 0; bit < 8; ++bit) rows[bit] = labels + order_[8 * byte + bit] * width;
    for (std::size_t first = 0; first < width; first += simd::lane_group) {
      std::array<std::uint8_t, simd::lane_group> bits{};
      for (std::size_t bit = 8; bit-- > 0;) {
        for (std::size_t i = 0; i < bits.size(); ++i)
          bits[i] = static_cast<std::uint8_t>(2 * bits[i] +
                                              (rows[bit][first + i] == static_cast<std::uint8_t>(variable) ? 1 : 0));
      }
      std::memcpy(&members_[byte * width + first], bits.data(), bits.size());
    }
  }

  constexpr std::size_t together = 8;
  const Feed& feed = runner_->code().feeds[variable];
  const std::size_t room = order_.size() + 8;
  places_.resize(together * room);
  const std::size_t stride = runner_->stride();
  const double* ordered = ordered_.data();
  const std::uint8_t* members = members_.data();
  std::uint16_t* places = places_.data();
  for (std::size_t first = 0; first < count; first += together) {
    for (std::size_t i = 0; i < together; ++i) {
      std::uint16_t* next = places + i * room;
      const std::uint8_t* column = members + std::min(first + i, count - 1);
      // Four places are added at once, and none carries into the next.
      std::uint64_t base = 0;
      for (std::size_t byte = 0; byte < bytes; ++byte, base += 0x0008'0008'0008'0008) {
        const std::uint8_t bits = column[byte * width];
        std::array<std::uint64_t, 2> words{};
        std::memcpy(words.data(), bit_list.places[bits].data(), sizeof words);
        for (std::uint64_t& word : words) word += base;
        std::memcpy(next, words.data(), sizeof words);
        next += bit_list.counts[bits];
      }
    }
    double* out = runner_->rows(*feed.sorted) + first;
    for (const std::uint32_t rank : feed.ranks) {
      for (std::size_t i = 0; i < together; ++i) out[rank * stride + i] = ordered[places[i * room + rank]];
    }
  }
}

std::span<const double> Relabeller::evaluate(Deal& deal, std::uint64_t first, const Interrupt& interrupt) {
  const std::vector<Feed>& feeds = runner_->code().feeds;
  for (std::size_t i = 0; i < feeds.size(); ++i) {
    if (feeds[i].sorted) put_in_order(deal, i);
    if (!feeds[i].plain) continue;
    const Layout::Source& source = layout_->sources[i];
    double* rows = runner_->rows(*feeds[i].plain);
    for (const Range& slots : source.slots) {
      gather_slots(&values_[source.offset], deal.draws(), slots, rows, runner_->stride());
      rows += slots.size() * runner_->stride();
    }
  }
  return runner_->run(first, deal.draws().size(), interrupt);
}

void Relabeller::data_set(const std::uint32_t* draw, std::vector<double>& numbers) const {
  numbers.clear();
  for (const Layout::Source& source : layout_->sources) {
    numbers.insert(numbers.end(), source.values.begin(), source.values.end());
    for (const Range& slots : source.slots) {
      for (std::size_t slot = slots.begin; slot < slots.end; ++slot)
        numbers.push_back(values_[source.offset + draw[slot]]);
    }
  }
}

}  // namespace simbatch::own
