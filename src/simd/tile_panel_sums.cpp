#include "simd/tile_panel_sums.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tile_panel_sums.cpp"
#include <hwy/foreach_target.h>

#include "simd/tile-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128

/// Writes the observed values of lane i, in the order of one draw, from `lines + i * lane_stride` on.
HWY_INLINE void line_up(const Panel& panel, const std::uint32_t* draw, std::int16_t* lines, std::size_t lane_stride) {
  for (std::size_t lane = 0; lane < panel.lanes; ++lane) {
    std::int16_t* next = lines + lane * lane_stride;
    for (const std::uint32_t slot : std::span(panel.order, panel.rows.size())) {
      const std::int16_t value = *next = panel.rows[draw[slot]][lane];
      next += value == panel_gap ? 0 : 1;
    }
  }
}

#else

/// The slots that are taken at once. Their values of one lane fill 128 bits.
constexpr std::size_t group_slots = 8;
using Rows = hn::CappedTag<std::int16_t, panel_width>;
using Line = hn::FixedTag<std::int16_t, group_slots>;
using Group = std::array<hn::Vec<Rows>, group_slots>;

/// For each set of gaps in a group, the shuffle of bytes that brings the other values to the front.
alignas(64) constexpr auto closings = [] {
  std::array<std::uint8_t, 2 * group_slots << group_slots> shuffles{};
  for (std::size_t gaps = 0; gaps < 1U << group_slots; ++gaps) {
    std::size_t next = 2 * group_slots * gaps;
    for (std::uint8_t byte = 0; byte < 2 * group_slots; ++byte) {
      if ((gaps >> byte / 2 & 1U) == 0) shuffles[next++] = byte;
    }
  }
  return shuffles;
}();

/// Three rounds of this transpose each 128 bits of a group.
HWY_INLINE Group interleave(const Group& rows) {
  Group mixed;
#pragma GCC unroll 4
  for (std::size_t i = 0; i < group_slots / 2; ++i) {
    mixed[2 * i] = hn::InterleaveLower(Rows(), rows[i], rows[i + group_slots / 2]);
    mixed[2 * i + 1] = hn::InterleaveUpper(Rows(), rows[i], rows[i + group_slots / 2]);
  }
  return mixed;
}

struct alignas(32) TransposedGroup {
  /// Lane i is in row i % 8, in the half i / 8.
  std::array<PanelRow, group_slots> values;
  /// For each lane, its place in `closings` and its count of observed values.
  std::array<std::uint16_t, panel_width> closing;
  std::array<std::uint16_t, panel_width> observed;
};

/// For one vector of lanes, from `lane` on.
HWY_INLINE void transpose(const PanelRow* rows, const std::uint32_t* draw, const std::uint32_t* slots, std::size_t lane,
                          TransposedGroup& to) {
  Group group;
  auto gaps = hn::Zero(Rows());
  auto observed = hn::Set(Rows(), group_slots);
#pragma GCC unroll 8
  for (std::size_t i = group_slots; i > 0; --i) {
    group[i - 1] = hn::LoadU(Rows(), &rows[draw[slots[i - 1]]][lane]);
    // This is -1 at a gap.
    const auto gap = hn::VecFromMask(Rows(), hn::Eq(group[i - 1], hn::Set(Rows(), panel_gap)));
    gaps = gaps + gaps - gap;
    observed = observed + gap;
  }
  group = interleave(interleave(interleave(group)));
#pragma GCC unroll 8
  for (std::size_t i = 0; i < group_slots; ++i) hn::Store(group[i], Rows(), &to.values[i][lane]);
  const hn::RebindToUnsigned<Rows> counts;
  hn::Store(hn::BitCast(counts, hn::ShiftLeft<4>(gaps)), counts, &to.closing[lane]);
  hn::Store(hn::BitCast(counts, observed), counts, &to.observed[lane]);
}

/// Writes the observed values of lane i, in the order of one draw, from `lines + i * lane_stride` on. Others follow
/// them, up to `panel_stride`.
HWY_NOINLINE void line_up(const Panel panel, const std::uint32_t* draw, std::int16_t* lines, std::size_t lane_stride) {
  std::array<std::int16_t*, panel_width> ends;
  for (std::size_t lane = 0; lane < panel.lanes; ++lane) ends[lane] = lines + lane * lane_stride;
  constexpr std::size_t groups_together = 8;
  std::array<TransposedGroup, 4 * groups_together> groups;
  for (std::size_t first = 0; first < panel.rows.size(); first += groups.size() * group_slots) {
    const std::size_t count = std::min(groups.size(), (panel.rows.size() - first + group_slots - 1) / group_slots);
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t lane = 0; lane < panel_width; lane += hn::MaxLanes(Rows()))
        transpose(panel.rows.data(), draw, panel.order + first + i * group_slots, lane, groups[i]);
    }
    for (std::size_t i = count; i % groups_together != 0; ++i) groups[i].observed = {};
    for (std::size_t lane = 0; lane < panel.lanes; ++lane) {
      std::int16_t* end = ends[lane];
      // As in `load_ahead`, the counts are loaded before the stores whose addresses they give.
      for (std::size_t first_group = 0; first_group < count; first_group += groups_together) {
        const TransposedGroup* some = &groups[first_group];
        std::array<std::size_t, groups_together> observed;
#pragma GCC unroll 8
        for (std::size_t i = 0; i < groups_together; ++i) observed[i] = some[i].observed[lane];
#pragma GCC unroll 8
        for (std::size_t i = 0; i < groups_together; ++i) {
          if (first_group + i == count) break;
          const auto values = hn::Load(Line(), &some[i].values[lane % group_slots][lane / group_slots * group_slots]);
          const auto closing = hn::Load(hn::Repartition<std::uint8_t, Line>(), &closings[some[i].closing[lane]]);
          hn::StoreU(hn::BitCast(Line(), hn::TableLookupBytes(values, closing)), Line(), end);
          end += observed[i];
        }
      }
      ends[lane] = end;
    }
  }
}

#endif

/// A word for each strand.
using Strands = PairWords;
static_assert(2 * hn::MaxLanes(Strands()) <= panel_step);
using StrandVector = hn::Vec<Strands>;

/// The draws that meet a lane's weights together, and those that are lined up before any does.
constexpr std::size_t draws_together = 4;
constexpr std::size_t lined_draws = 2 * draws_together;

using DrawVectors = std::array<StrandVector, draws_together>;
using DrawSums = std::array<std::int32_t, draws_together>;

HWY_INLINE DrawSums add_up_strands(const DrawVectors& strands) {
  DrawSums sums;
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  const auto fold = [](StrandVector a, StrandVector b) HWY_ATTR {
    return hn::InterleaveLower(Strands(), a, b) + hn::InterleaveUpper(Strands(), a, b);
  };
  const StrandVector halves = fold(fold(strands[0], strands[2]), fold(strands[1], strands[3]));
  const hn::Half<Strands> half;
  hn::StoreU(hn::LowerHalf(half, halves) + hn::UpperHalf(half, halves), half, sums.data());
#else
  for (std::size_t d = 0; d < sums.size(); ++d) sums[d] = hn::GetLane(hn::SumOfLanes(Strands(), strands[d]));
#endif
  return sums;
}

/// Adds the sums of the strands that start at `start` to `totals`. The lines and the weights lie `stride` apart.
template <std::size_t terms>
HWY_INLINE void weigh_strands(const std::int16_t* lines, const std::int16_t* weights, std::size_t stride,
                              std::size_t start, int shift, std::array<DrawSums, terms>& totals) {
  std::array<DrawVectors, terms> sums;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < terms * draws_together; ++i) sums[i % terms][i / terms] = hn::Zero(Strands());
  for (std::size_t place = start; place < std::min(stride, start + strand_span); place += panel_step) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < terms * draws_together; ++i) {
      StrandVector& sum = sums[i % terms][i / terms];
      sum = add_pair_products(load_pairs(lines + i / terms * stride + place),
                              load_pairs(weights + i % terms * stride + place), sum);
    }
  }
#pragma GCC unroll 2
  for (std::size_t k = 0; k < terms; ++k) {
#pragma GCC unroll 4
    for (StrandVector& sum : sums[k]) sum = hn::ShiftRightSame(sum, shift);
    std::ranges::transform(totals[k], add_up_strands(sums[k]), totals[k].begin(), std::plus());
  }
}

template <std::size_t terms>
HWY_NOINLINE void weigh_lines(const std::int16_t* lines, std::size_t draws, const std::int16_t* weights,
                              std::size_t stride, int shift, const PanelSums to) {
  for (std::size_t first = 0; first < draws; first += draws_together) {
    std::array<DrawSums, terms> sums{};
    for (std::size_t span = 0; span < stride; span += strand_span) {
      for (std::size_t start = 0; start < panel_step; start += 2 * hn::MaxLanes(Strands()))
        weigh_strands<terms>(lines + first * stride, weights, stride, span + start, shift, sums);
    }
    for (std::size_t k = 0; k < terms; ++k) {
      for (std::size_t d = 0; d < std::min(draws_together, draws - first); ++d)
        to.rows[k * to.term_stride + (first + d) * to.draw_stride][to.first_lane] = sums[k][d];
    }
  }
}

}  // namespace

void panel_kernel(const Panel& panel, std::span<const std::uint32_t* const> draws, const PanelSums& sums,
                  Padded<std::int16_t>& room) {
  const std::size_t stride = panel_stride(panel.rows.size());
  // The addition keeps the lanes' lines out of each other's sets of the cache.
  const std::size_t lane_stride = lined_draws * stride + 2 * panel_step;
  room.resize(panel_width * lane_stride);
  for (std::size_t first = 0; first < draws.size(); first += lined_draws) {
    const std::size_t count = std::min(lined_draws, draws.size() - first);
    for (std::size_t d = 0; d < count; ++d) line_up(panel, draws[first + d], &room[d * stride], lane_stride);
    for (std::size_t lane = 0; lane < panel.lanes; ++lane) {
      for (std::size_t k = 0; k < panel.terms; k += 2) {
        const PanelSums to{sums.rows + k * sums.term_stride + first * sums.draw_stride, sums.first_lane + lane,
                           sums.term_stride, sums.draw_stride};
        (k + 1 < panel.terms ? weigh_lines<2> : weigh_lines<1>)(&room[lane * lane_stride], count,
                                                                panel.weights + (lane * panel.terms + k) * stride,
                                                                stride, panel.shift, to);
      }
    }
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(panel_kernel);

void sum_panel(const Panel& panel, std::span<const std::uint32_t* const> draws, const PanelSums& sums,
               Padded<std::int16_t>& room) {
  HWY_DYNAMIC_DISPATCH(panel_kernel)(panel, draws, sums, room);
}

}  // namespace simbatch::simd
#endif
