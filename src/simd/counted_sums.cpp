#include "simd/counted_sums.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/counted_sums.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

void counted_kernel(const std::uint8_t* counts, std::span<const double> values, std::size_t count, double* sums) {
  constexpr std::size_t together = std::min<std::size_t>(8, lane_group / lanes);
  const hn::Rebind<std::uint8_t, Doubles> bytes;
  const hn::Rebind<std::int32_t, Doubles> integers;
  for (std::size_t lane = 0; lane < count; lane += together * lanes) {
    std::array<Vector, together> sum;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < together; ++i) sum[i] = load(sums + lane + i * lanes);
    const std::uint8_t* row = counts + lane / lane_group * lane_group * values.size() + lane % lane_group;
    for (const double value : values) {
#pragma GCC unroll 8
      for (std::size_t i = 0; i < together; ++i) {
        const Vector times = hn::PromoteTo(Doubles(), hn::PromoteTo(integers, hn::LoadU(bytes, row + i * lanes)));
        sum[i] = fused(times, all(value), sum[i]);
      }
      row += lane_group;
    }
#pragma GCC unroll 8
    for (std::size_t i = 0; i < together; ++i) store(sum[i], sums + lane + i * lanes);
  }
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(counted_kernel);

void add_counted(const std::uint8_t* counts, std::span<const double> values, std::size_t count, double* sums) {
  HWY_DYNAMIC_DISPATCH(counted_kernel)(counts, values, count, sums);
}

}  // namespace simbatch::simd
#endif
