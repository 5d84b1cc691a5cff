#include "simd/tile_sums.hpp"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tile_sums.cpp"
#include <hwy/foreach_target.h>

#include "simd/tile-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// A table's entry is a cache line of words. Each word packs up to four features, which are `entry_words` lanes apart.
constexpr std::size_t entry_words = 16;
constexpr std::size_t word_bytes = 4;
constexpr std::size_t entry_vectors = entry_words / words;
constexpr std::size_t table_samples = 6;
constexpr std::size_t table_entries = std::size_t{1} << table_samples;
constexpr std::size_t chunk_tables = chunk_samples / table_samples;

struct alignas(64) Tables : std::array<std::int32_t, chunk_tables * table_entries * entry_words> {};

/// Half the range of each field of a word. A chunk's sum starts from that, so no field ends below 0 and borrows from
/// the next.
template <unsigned bits>
constexpr std::uint32_t middle = bits == 8    ? 0x80808080
                                 : bits == 16 ? 0x80008000
                                              : 0;

template <unsigned bits>
HWY_INLINE PackedVector pack(const std::int32_t* values) {
  PackedVector word = load_packed(values);
  if constexpr (bits == 16) word = word + hn::ShiftLeft<16>(load_packed(values + entry_words));
  if constexpr (bits == 8) {
    word = word + hn::ShiftLeft<8>(load_packed(values + entry_words)) +
           hn::ShiftLeft<16>(load_packed(values + 2 * entry_words)) +
           hn::ShiftLeft<24>(load_packed(values + 3 * entry_words));
  }
  return word;
}

/// Fills the entries that differ in the samples from `sample` on.
template <std::size_t sample = 0>
HWY_INLINE void fill_entries(const std::array<PackedVector, table_samples>& values, PackedVector sum,
                             std::int32_t* entry) {
  if constexpr (sample == table_samples) {
    store_packed(sum, entry);
  } else {
    fill_entries<sample + 1>(values, sum, entry);
    fill_entries<sample + 1>(values, sum + values[sample], entry + (entry_words << sample));
  }
}

template <unsigned bits>
HWY_NOINLINE void tabulate(const TileRow* chunk, std::size_t first_lane, std::size_t count, Tables& tables) {
  for (std::size_t table = 0; table < count; ++table, chunk += table_samples) {
    for (std::size_t word = 0; word < entry_words; word += words) {
      std::array<PackedVector, table_samples> values;
      for (std::size_t i = 0; i < table_samples; ++i) values[i] = pack<bits>(&chunk[i][first_lane + word]);
      fill_entries(values, all_packed(table == 0 ? middle<bits> : 0),
                   &tables[table * table_entries * entry_words + word]);
    }
  }
}

/// Adds a chunk's sums to those so far. The odd and the even fields are kept apart, which doubles the room of each.
template <unsigned bits, std::size_t count, bool first_chunk>
HWY_NOINLINE void look_up(const Tables& tables, const std::uint64_t* members, std::size_t draws, PackedVector start,
                          std::int32_t* sums) {
  for (std::size_t draw = 0; draw < draws; ++draw, sums += tile_width) {
    const std::uint64_t subset = members[draw];
    std::array<PackedVector, entry_vectors> sum;
#pragma GCC unroll 12
    for (std::size_t table = 0; table < count; ++table) {
      // The subset's bits are moved to where they count bytes, which spares a multiplication.
      constexpr int entry_bits = std::countr_zero(entry_words * word_bytes);
      const std::size_t offset =
          std::rotr(subset, static_cast<int>(table * table_samples) - entry_bits) & (table_entries - 1) << entry_bits;
      const std::int32_t* entry = &tables[table * table_entries * entry_words] + offset / word_bytes;
#pragma GCC unroll 16
      for (std::size_t i = 0; i < entry_vectors; ++i)
        sum[i] = table == 0 ? load_packed(entry + i * words) : sum[i] + load_packed(entry + i * words);
    }
    const auto add = [&](PackedVector fields, std::int32_t* to)
                         HWY_ATTR { store_packed((first_chunk ? start : load_packed(to)) + fields, to); };
#pragma GCC unroll 16
    for (std::size_t i = 0; i < entry_vectors; ++i) {
      if constexpr (bits == 32) {
        add(sum[i], sums + i * words);
      } else {
        const PackedVector odd = hn::ShiftRight<bits>(sum[i]);
        const PackedVector even_fields = all_packed(bits == 8 ? 0x00FF00FF : 0xFFFF);
        add(hn::And(sum[i], even_fields), sums + i * words);
        add(bits == 8 ? hn::And(odd, even_fields) : odd, sums + entry_words + i * words);
      }
    }
  }
}

/// For one table, two, and so on.
template <unsigned bits, bool first_chunk, std::size_t... fewer>
constexpr auto look_ups(std::index_sequence<fewer...> /*counts*/) {
  return std::array{look_up<bits, fewer + 1, first_chunk>...};
}

/// Gives each of the four features of a word its own lane.
HWY_INLINE void unpack_quarters(std::size_t draws, PackedVector start, TileRow* sums) {
  for (TileRow& row : std::span(sums, draws)) {
    for (std::size_t lane = 0; lane < tile_width / 2; lane += words) {
      const PackedVector halves = load_packed(&row[lane]);
      store_packed(hn::And(halves, all_packed(0xFFFF)) + start, &row[lane]);
      store_packed(hn::ShiftRight<16>(halves) + start, &row[lane + tile_width / 2]);
    }
  }
}

template <unsigned bits>
HWY_INLINE void sum_subsets_in(const Tile& tile, const Subsets& subsets, TileRow* sums) {
  constexpr auto first_kernels = look_ups<bits, true>(std::make_index_sequence<chunk_tables>());
  constexpr auto later_kernels = look_ups<bits, false>(std::make_index_sequence<chunk_tables>());
  const std::size_t chunks = chunks_of(tile.samples);
  const PackedVector less_middles = all_packed(0 - static_cast<std::uint32_t>(chunks) * (middle<bits> >> (32 - bits)));
  Tables tables;
  for (std::size_t lane = 0; lane < tile.lanes; lane += entry_words * 32 / bits) {
    for (std::size_t chunk = 0; chunk < chunks; ++chunk) {
      const std::size_t size = (std::min(chunk_samples, tile.samples - chunk * chunk_samples) - 1) / table_samples;
      tabulate<bits>(tile.rows + chunk * chunk_samples, lane, size + 1, tables);
      (chunk == 0 ? first_kernels : later_kernels)[size](tables, subsets.members + chunk * subsets.stride,
                                                         subsets.draws, bits == 8 ? all_packed(0) : less_middles,
                                                         &(*sums)[lane]);
    }
  }
  if constexpr (bits == 8) unpack_quarters(subsets.draws, less_middles, sums);
}

/// The vectors of a row that a kernel keeps in registers.
constexpr std::size_t held_vectors = 4;
constexpr std::size_t held_lanes = held_vectors * words;
using Held = std::array<SignedVector, held_vectors>;

/// Adds the samples from `slot` on, in steps of `direction`, until no lane is `lacking` any.
template <int direction>
HWY_INLINE void make_up(const TileRow* rows, const TileRow* observed, std::size_t lane, const std::uint32_t* slot,
                        Held lacking, Held& sum) {
  const SignedVector zero = hn::Zero(Signed());
  for (;; slot += direction) {
    const SignedVector most = hn::Max(hn::Max(lacking[0], lacking[1]), hn::Max(lacking[2], lacking[3]));
    if (hn::AllFalse(Signed(), hn::Gt(most, zero))) return;
    const std::size_t sample = slot[direction > 0 ? 0 : -1];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < held_vectors; ++i) {
      const SignedVector value =
          hn::IfThenElseZero(hn::Gt(lacking[i], zero), load_signed(&rows[sample][lane + i * words]));
      sum[i] = direction > 0 ? sum[i] + value : sum[i] - value;
      lacking[i] = lacking[i] - load_signed(&observed[sample][lane + i * words]);
    }
  }
}

}  // namespace

void subsets_kernel(const Tile& tile, unsigned bits, const Subsets& subsets, TileRow* sums) {
  if (bits == 8) return sum_subsets_in<8>(tile, subsets, sums);
  if (bits == 16) return sum_subsets_in<16>(tile, subsets, sums);
  sum_subsets_in<32>(tile, subsets, sums);
}

void slots_kernel(const Tile tile, std::span<const std::uint32_t* const> draws, std::span<const std::size_t> boundaries,
                  TileRow* sums, std::size_t stride) {
  for (std::size_t lane = 0; lane < tile.lanes; lane += held_lanes) {
    for (std::size_t draw = 0; draw < draws.size(); ++draw) {
      std::array<PackedVector, held_vectors> sum;
      sum.fill(all_packed(0));
      for (std::size_t b = 0, slot = 0; b < boundaries.size(); ++b) {
        for (; slot < boundaries[b]; ++slot) {
          const std::int32_t* row = &tile.rows[draws[draw][slot]][lane];
          for (std::size_t i = 0; i < held_vectors; ++i) sum[i] = sum[i] + load_packed(row + i * words);
        }
        for (std::size_t i = 0; i < held_vectors; ++i) store_packed(sum[i], &sums[b * stride + draw][lane + i * words]);
      }
    }
  }
}

void gap_sums_kernel(const Tile tile, const Gaps gaps, TileRow* sums) {
  constexpr std::size_t ahead = 4;
  for (std::size_t draw = 0; draw < gaps.draws.size(); ++draw) {
    const std::uint32_t* later = gaps.draws[std::min(draw + ahead, gaps.draws.size() - 1)] + gaps.boundary;
    __builtin_prefetch(later - std::min<std::size_t>(gaps.boundary, 8));
    __builtin_prefetch(later + std::min<std::size_t>(tile.samples - gaps.boundary, 8));
    for (std::size_t lane = 0; lane < tile.lanes; lane += held_lanes) {
      Held lacking;
      Held surplus;
      Held sum;
      for (std::size_t i = 0; i < held_vectors; ++i) {
        const std::size_t at = lane + i * words;
        lacking[i] = load_signed(&(*gaps.wanted)[at]) - load_signed(&gaps.counts[draw][at]);
        surplus[i] = hn::Neg(lacking[i]);
        sum[i] = load_signed(&sums[draw][at]);
      }
      make_up<1>(tile.rows, gaps.observed, lane, gaps.draws[draw] + gaps.boundary, lacking, sum);
      make_up<-1>(tile.rows, gaps.observed, lane, gaps.draws[draw] + gaps.boundary, surplus, sum);
      for (std::size_t i = 0; i < held_vectors; ++i) store_signed(sum[i], &sums[draw][lane + i * words]);
    }
  }
}

void differences_kernel(const TileRow& totals, std::size_t groups, std::size_t draws, TileRow* sums) {
  for (std::size_t row = groups * draws; row-- > draws;) {
    const TileRow& end = row >= (groups - 1) * draws ? totals : sums[row];
    for (std::size_t lane = 0; lane < tile_width; lane += words)
      store_packed(load_packed(&end[lane]) - load_packed(&sums[row - draws][lane]), &sums[row][lane]);
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(subsets_kernel);
HWY_EXPORT(slots_kernel);
HWY_EXPORT(gap_sums_kernel);
HWY_EXPORT(differences_kernel);

void sum_subsets(const Tile& tile, unsigned bits, const Subsets& subsets, TileRow* sums) {
  HWY_DYNAMIC_DISPATCH(subsets_kernel)(tile, bits, subsets, sums);
}

void sum_slots(const Tile& tile, std::span<const std::uint32_t* const> draws, std::span<const std::size_t> boundaries,
               TileRow* sums, std::size_t stride) {
  HWY_DYNAMIC_DISPATCH(slots_kernel)(tile, draws, boundaries, sums, stride);
}

void correct_for_gaps(const Tile& tile, const Gaps& gaps, TileRow* sums) {
  HWY_DYNAMIC_DISPATCH(gap_sums_kernel)(tile, gaps, sums);
}

void take_differences(const TileRow& totals, std::size_t groups, std::size_t draws, TileRow* sums) {
  HWY_DYNAMIC_DISPATCH(differences_kernel)(totals, groups, draws, sums);
}

}  // namespace simbatch::simd
#endif
