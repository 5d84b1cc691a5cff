#include "simd/tile_sparse_sums.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tile_sparse_sums.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

using Floats = hn::ScalableTag<float>;
using Words = hn::ScalableTag<std::uint32_t>;
using Sums = hn::ScalableTag<std::int32_t>;

constexpr std::size_t pass_bits = sparse_pass_draws / membership_words;
constexpr int first_exponent_bit = 23;

/// So many whole numbers add up without error in single precision.
constexpr std::size_t exact_terms = 32;
static_assert(exact_terms * most_sparse_whole <= 0x1p24);

/// A lone bit in the exponent of a float is a power of two, and no bit is 0. So one AND and one multiply-add take a
/// whole number into the sums of the draws that have its sample, and the power is divided out at the end.
template <int first_bit>
HWY_NOINLINE void add_terms(std::span<const std::uint32_t> samples, const float* wholes, const Membership* members,
                            std::int32_t* totals) {
  for (std::size_t word = 0; word < membership_words; word += hn::MaxLanes(Words())) {
    std::array<hn::Vec<Floats>, pass_bits> sum;
    sum.fill(hn::Zero(Floats()));
    for (std::size_t i = 0; i < samples.size(); ++i) {
      auto bits = hn::LoadU(Words(), &members[samples[i]][word]);
      if constexpr (first_bit < first_exponent_bit) {
        bits = hn::ShiftLeft<first_exponent_bit - first_bit>(bits);
      } else {
        bits = hn::ShiftRight<first_bit - first_exponent_bit>(bits);
      }
      const auto whole = hn::Set(Floats(), wholes[i]);
#pragma GCC unroll 8
      for (std::size_t bit = 0; bit < pass_bits; ++bit) {
        const auto power = hn::And(bits, hn::Set(Words(), 1U << (first_exponent_bit + bit)));
        sum[bit] = hn::MulAdd(hn::BitCast(Floats(), power), whole, sum[bit]);
      }
    }
#pragma GCC unroll 8
    for (std::size_t bit = 0; bit < pass_bits; ++bit) {
      const float inverse = std::bit_cast<float>((254U - (1U << bit)) << first_exponent_bit);
      std::int32_t* total = totals + bit * membership_words + word;
      hn::StoreU(hn::LoadU(Sums(), total) + hn::ConvertTo(Sums(), sum[bit] * hn::Set(Floats(), inverse)), Sums(),
                 total);
    }
  }
}

}  // namespace

void sparse_lane_kernel(const SparseLane& lane, const Membership* members, std::size_t first, std::size_t draws,
                        TileRow* sums) {
  constexpr std::array passes{add_terms<0>, add_terms<8>, add_terms<16>, add_terms<24>};
  std::array<std::int32_t, membership_draws> totals{};
  const auto terms_from = [&](std::size_t begin) {
    begin = std::min(begin, lane.samples.size());
    return lane.samples.subspan(begin, std::min(exact_terms, lane.samples.size() - begin));
  };
  for (std::size_t done = 0; done < lane.samples.size(); done += exact_terms) {
    for (const std::uint32_t sample : terms_from(done + exact_terms)) __builtin_prefetch(members + sample);
    for (std::size_t draw = first; draw < first + draws; draw += sparse_pass_draws)
      passes[draw / sparse_pass_draws](terms_from(done), lane.wholes + done, members, &totals[draw]);
  }
  for (std::size_t draw = 0; draw < draws; ++draw) sums[draw][lane.lane] = totals[first + draw];
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(sparse_lane_kernel);

void sum_sparse_lane(const SparseLane& lane, const Membership* members, std::size_t first, std::size_t draws,
                     TileRow* sums) {
  HWY_DYNAMIC_DISPATCH(sparse_lane_kernel)(lane, members, first, draws, sums);
}

}  // namespace simbatch::simd
#endif
