#pragma once

#include <span>

#include "simd/tile.hpp"

// Sums of one lane of a tile that is 0 for most samples. Here it is the draws that fill the vectors, and the time goes
// with the other samples.
namespace simbatch::simd {

constexpr std::size_t membership_words = 16;
constexpr std::size_t membership_draws = 32 * membership_words;

/// Bit b of word w says whether draw `b * membership_words + w` has the sample.
struct alignas(64) Membership : std::array<std::uint32_t, membership_words> {};

/// The draws that are summed in one pass.
constexpr std::size_t sparse_pass_draws = 8 * membership_words;

/// No whole number may be larger in size, and no sum may reach 2^31.
constexpr double most_sparse_whole = 0x1p19;

struct SparseLane {
  std::size_t lane = 0;
  std::span<const std::uint32_t> samples;
  const float* wholes = nullptr;
};

/// `members` has an entry for each sample. The sum of its draw `first + d` goes to `sums[d]`, for each d below `draws`.
/// `first` is a multiple of `sparse_pass_draws`.
void sum_sparse_lane(const SparseLane& lane, const Membership* members, std::size_t first, std::size_t draws,
                     TileRow* sums);

}  // namespace simbatch::simd
