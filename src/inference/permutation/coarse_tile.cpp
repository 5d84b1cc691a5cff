#include "inference/permutation/coarse_tile.hpp"

#include <algorithm>
#include <cmath>

#include "inference/permutation/coarse_draws.hpp"

namespace simbatch::permutation {

void CoarseTile::reset(std::size_t samples, Use use) {
  rows_.resize(simd::chunks_of(samples) * simd::chunk_samples);
  samples_ = samples;
  use_ = use;
  lanes_ = 0;
  chunk_sum_ = 0;
}

double CoarseTile::finest_unit(const simd::StripSizes& sizes, std::size_t i) const {
  // Rounding moves each value by half a unit at most, and these limits leave room for that.
  if (use_ == Use::products) return std::sqrt(sizes.chunk_squares[i]) / most_chunk_length;
  const double for_all_chunks = sizes.total[i] / 0x1p30;
  return use_ == Use::subsets_of_32_bits ? for_all_chunks : std::max(for_all_chunks, sizes.chunk_sum[i] / 32700);
}

void CoarseTile::append(std::span<const simd::StripRow> values, const simd::StripRow& origins,
                        const simd::StripRow& spacings) {
  const simd::StripSizes sizes = simd::measure_strip(values, origins);
  simd::StripRow units;
  for (std::size_t i = 0; i < units.size(); ++i) units[i] = std::max({finest_unit(sizes, i), spacings[i], 0x1p-60});
  const simd::StripErrors errors = simd::round_strip(values, origins, units, lanes_, rows_.data());
  for (std::size_t i = 0; i < units.size(); ++i) {
    roundings_[lanes_++] = {origins[i],
                            units[i],
                            errors.whole_sum[i],
                            errors.sum[i],
                            errors.absolute_sum[i],
                            sizes.total[i],
                            std::sqrt(errors.squares[i])};
    const double from_rounding = std::min(errors.absolute_sum[i] / units[i], 0.5 * simd::chunk_samples);
    chunk_sum_ = std::max(chunk_sum_, sizes.chunk_sum[i] / units[i] + from_rounding + 0.01);
  }
}

}  // namespace simbatch::permutation
