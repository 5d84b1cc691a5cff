#include "simd/tile_products.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tile_products.cpp"
#include <hwy/foreach_target.h>

#include "simd/tile-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// A word holds two samples of one lane.
struct WordProducts {
  /// The lanes that have words of their own.
  static constexpr std::size_t width = tile_width;
  int shift = 0;

  static HWY_INLINE PackedVector pack(const TileRow* two, std::size_t lane) {
    return hn::Or(hn::And(load_packed(&two[0][lane]), all_packed(0xFFFF)),
                  hn::ShiftLeft<16>(load_packed(&two[1][lane])));
  }
  static HWY_INLINE SignedVector start(const TileRow* /*chunk*/, std::size_t /*lane*/) { return hn::Zero(Signed()); }
  static HWY_INLINE SignedVector add(SignedVector values, SignedVector weights, SignedVector sum) {
    return add_pair_products(values, weights, sum);
  }
  template <class Write>
  HWY_INLINE void finish(SignedVector sum, Write write) const {
    write(0, hn::ShiftRightSame(sum, shift));
  }
};

/// Each half of a word holds two samples of one lane, and its sum wraps around by itself. The weights come raised by
/// `most_byte_weight`, since the instruction wants one factor without a sign.
struct ByteProducts {
  static constexpr std::size_t width = tile_width / 2;

  static HWY_INLINE PackedVector pack(const TileRow* two, std::size_t lane) {
    const auto byte = [](const std::int32_t* values)
                          HWY_ATTR { return hn::And(load_packed(values), all_packed(0xFF)); };
    return byte(&two[0][lane]) + hn::ShiftLeft<8>(byte(&two[1][lane])) +
           hn::ShiftLeft<16>(byte(&two[0][lane + width])) + hn::ShiftLeft<24>(byte(&two[1][lane + width]));
  }
  /// Takes off what the raising of the weights will add.
  static HWY_INLINE SignedVector start(const TileRow* chunk, std::size_t lane) {
    PackedVector low = all_packed(0);
    PackedVector high = all_packed(0);
    for (const TileRow& row : std::span(chunk, chunk_samples)) {
      low = low - load_packed(&row[lane]);
      high = high - load_packed(&row[lane + width]);
    }
    const PackedVector raise = all_packed(most_byte_weight);
    return hn::BitCast(Signed(), hn::Or(hn::And(low * raise, all_packed(0xFFFF)), hn::ShiftLeft<16>(high * raise)));
  }
  static HWY_INLINE SignedVector add(SignedVector values, SignedVector weights, SignedVector sum) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
    // Highway 1.0 has no such operation.
    auto products = hn::Zero(Signed()).raw;
    __asm__("vpmaddubsw %2, %1, %0" : "=v"(products) : "v"(weights.raw), "v"(values.raw));
    __asm__("vpaddw %1, %0, %0" : "+v"(sum.raw) : "v"(products));
    return sum;
#elif HWY_TARGET == HWY_NEON
    const hn::Repartition<std::int16_t, Signed> halves;
    const hn::RebindToUnsigned<decltype(halves)> plain;
    const auto both_values = hn::BitCast(halves, values);
    const auto both_weights = hn::BitCast(plain, weights);
    const auto low = hn::BitCast(plain, hn::ShiftRight<8>(hn::ShiftLeft<8>(both_values))) *
                     hn::And(both_weights, hn::Set(plain, 0xFF));
    const auto high = hn::BitCast(plain, hn::ShiftRight<8>(both_values)) * hn::ShiftRight<8>(both_weights);
    return hn::BitCast(Signed(), hn::BitCast(plain, sum) + low + high);
#else
    const auto product = [&](int byte) {
      return hn::ShiftRight<24>(hn::ShiftLeftSame(values, 24 - 8 * byte)) *
             hn::And(hn::ShiftRightSame(weights, 8 * byte), hn::Set(Signed(), 0xFF));
    };
    const SignedVector low_half = hn::Set(Signed(), 0xFFFF);
    return hn::Or(hn::And(hn::And(sum, low_half) + product(0) + product(1), low_half),
                  hn::ShiftLeft<16>(hn::ShiftRight<16>(sum) + product(2) + product(3)));
#endif
  }
  template <class Write>
  HWY_INLINE void finish(SignedVector sum, Write write) const {
    write(0, hn::ShiftRight<16>(hn::ShiftLeft<16>(sum)));
    write(width, hn::ShiftRight<16>(sum));
  }
};

/// The words of a chunk that a kernel multiplies at once.
template <class Products>
struct alignas(64) Pairs {
  static constexpr std::size_t vectors = std::min<std::size_t>(4, Products::width / words);
  using Row = std::array<std::int32_t, vectors * words>;

  std::array<Row, chunk_samples / 2> rows;
  Row start;
  std::size_t count = 0;
};

/// One term of two draws, whose rows are `apart`.
template <bool first_chunk, class Products>
HWY_INLINE void multiply(Products products, const Pairs<Products>& pairs, const std::int16_t* weights,
                         std::size_t apart, std::int32_t* sums) {
  std::array<SignedVector, 2 * Pairs<Products>::vectors> sum;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] = load_signed(&pairs.start[i / 2 * words]);
  const std::size_t count = pairs.count;
#pragma GCC unroll 2
  for (std::size_t pair = 0; pair < count; ++pair) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < sum.size(); ++i) {
      std::int32_t two_weights = 0;
      std::memcpy(&two_weights, weights + i % 2 * apart * chunk_samples + 2 * pair, sizeof two_weights);
      sum[i] = Products::add(load_signed(&pairs.rows[pair][i / 2 * words]), hn::Set(Signed(), two_weights), sum[i]);
    }
  }
#pragma GCC unroll 8
  for (std::size_t i = 0; i < sum.size(); ++i) {
    std::int32_t* to = sums + i % 2 * apart * tile_width + i / 2 * words;
    products.finish(sum[i], [to](std::size_t lane, SignedVector part) HWY_ATTR {
      store_signed(first_chunk ? part : part + load_signed(to + lane), to + lane);
    });
  }
}

template <bool first_chunk, class Products>
HWY_NOINLINE void multiply_rows(Products products, const Pairs<Products>& pairs, const WeightRows rows,
                                std::int32_t* sums) {
  const std::size_t ahead = 2 + 16 / (rows.end - rows.first);
  for (std::size_t draw = 0; draw < rows.draws; draw += 2) {
    for (std::size_t row = draw * rows.terms + rows.first; row < draw * rows.terms + rows.end; ++row) {
      const std::int16_t* weights = rows.weights + row * chunk_samples;
      for (std::size_t later = ahead; later < ahead + 2 && draw + later < rows.draws; ++later)
        prefetch_row(weights + later * rows.terms * chunk_samples);
      multiply<first_chunk>(products, pairs, weights, rows.terms, sums + row * tile_width);
    }
  }
}

template <class Products>
HWY_INLINE void sum_chunks(Products products, const Tile& tile, WeightRows weights, TileRow* sums) {
  Pairs<Products> pairs;
  for (std::size_t first = 0; first < tile.samples; first += chunk_samples) {
    const TileRow* chunk = tile.rows + first;
    pairs.count = (std::min(chunk_samples, tile.samples - first) + 1) / 2;
    for (std::size_t lane = 0; lane < std::min(tile.lanes, Products::width); lane += pairs.start.size()) {
      for (std::size_t i = 0; i < pairs.start.size(); i += words) {
        store_signed(Products::start(chunk, lane + i), &pairs.start[i]);
        for (std::size_t pair = 0; pair < pairs.count; ++pair)
          store_packed(Products::pack(chunk + 2 * pair, lane + i), &pairs.rows[pair][i]);
      }
      first == 0 ? multiply_rows<true>(products, pairs, weights, &(*sums)[lane])
                 : multiply_rows<false>(products, pairs, weights, &(*sums)[lane]);
    }
    if (first + chunk_samples < tile.samples) weights.weights += weights.stride * chunk_samples;
  }
}

}  // namespace

void tile_products_kernel(const Tile& tile, const WeightRows& weights, int shift, TileRow* sums) {
  sum_chunks(WordProducts{shift}, tile, weights, sums);
}

void byte_products_kernel(const Tile& tile, const WeightRows& weights, TileRow* sums) {
  sum_chunks(ByteProducts{}, tile, weights, sums);
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(tile_products_kernel);
HWY_EXPORT(byte_products_kernel);

void sum_products(const Tile& tile, const WeightRows& weights, int shift, TileRow* sums) {
  HWY_DYNAMIC_DISPATCH(tile_products_kernel)(tile, weights, shift, sums);
}

void sum_byte_products(const Tile& tile, const WeightRows& weights, TileRow* sums) {
  HWY_DYNAMIC_DISPATCH(byte_products_kernel)(tile, weights, sums);
}

}  // namespace simbatch::simd
#endif
