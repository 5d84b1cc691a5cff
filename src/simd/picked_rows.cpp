#include "simd/picked_rows.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/picked_rows.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {

void copy_rows_kernel(PickedRows picked, double* out, std::size_t stride) {
  for (const std::uint32_t row : picked.rows) {
    for (std::size_t at = 0; at < lane_group; at += 4 * lanes)
      store(load_four(picked.table + row * lane_group + at), out + at);
    out += stride;
  }
}

/// Takes each lane's sum through `add(sum, value, mean, i)` for each row i. Eight vectors side by side hide the time of
/// an addition.
template <class Add>
HWY_INLINE void add_picked_rows(PickedRows picked, const double* means, double* out, Add add) {
  constexpr std::size_t vectors = std::min<std::size_t>(8, lane_group / lanes);
  for (std::size_t at = 0; at < lane_group; at += vectors * lanes) {
    std::array<Vector, vectors> sums;
    sums.fill(all(0));
    for (std::size_t i = 0; i < picked.rows.size(); ++i) {
      const double* row = picked.table + picked.rows[i] * lane_group + at;
#pragma GCC unroll 8
      for (std::size_t k = 0; k < vectors; ++k)
        sums[k] = add(sums[k], load(row + k * lanes), load(means + at + k * lanes), i);
    }
#pragma GCC unroll 8
    for (std::size_t k = 0; k < vectors; ++k) store(sums[k], out + at + k * lanes);
  }
}

void sum_rows_kernel(PickedRows picked, const RowSums& sums) {
  static constexpr std::array<double, lane_group> zeros{};
  alignas(64) std::array<double, lane_group> means;
  double* totals = sums.total != nullptr ? sums.total : means.data();
  add_picked_rows(picked, zeros.data(), totals,
                  [](Vector sum, Vector value, Vector /*mean*/, std::size_t /*i*/) HWY_ATTR { return sum + value; });
  for (std::size_t at = 0; at < lane_group; at += lanes)
    store(load(totals + at) / all(static_cast<double>(picked.rows.size())), &means[at]);
  if (sums.squares != nullptr) {
    add_picked_rows(picked, means.data(), sums.squares,
                    [](Vector sum, Vector value, Vector mean, std::size_t /*i*/)
                        HWY_ATTR { return fused(mean - value, mean - value, sum); });
  }
  if (sums.products == nullptr) return;
  add_picked_rows(picked, sums.weighs_gaps ? means.data() : zeros.data(), sums.products,
                  [weights = sums.weights](Vector sum, Vector value, Vector mean, std::size_t i)
                      HWY_ATTR { return fused(value - mean, all(weights[i]), sum); });
}

bool halves_kernel(const std::uint64_t* words, bool upper, std::uint32_t first, std::uint32_t choices,
                   std::size_t count, std::uint32_t* out) {
  WordVector borrows = all_words(0);
  for (std::size_t at = 0; at < count; at += lanes) {
    const WordVector product =
        widening_product(hn::ShiftRightSame(hn::LoadU(Unsigned(), words + at), upper ? 32 : 0), choices);
    borrows = hn::Or(borrows, hn::And(product, all_words(0xFFFFFFFF)) - all_words(choices));
    hn::StoreU(hn::TruncateTo(Places(), hn::ShiftRight<32>(product) + all_words(first)), Places(), out + at);
  }
  return hn::AllTrue(Unsigned(), hn::Eq(hn::ShiftRight<63>(borrows), all_words(0)));
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(copy_rows_kernel);
HWY_EXPORT(sum_rows_kernel);
HWY_EXPORT(halves_kernel);

void copy_rows(PickedRows picked, double* out, std::size_t stride) {
  HWY_DYNAMIC_DISPATCH(copy_rows_kernel)(picked, out, stride);
}

void sum_rows(PickedRows picked, const RowSums& sums) { HWY_DYNAMIC_DISPATCH(sum_rows_kernel)(picked, sums); }

bool choose_by_halves(const std::uint64_t* words, bool upper, std::uint32_t first, std::uint32_t choices,
                      std::size_t count, std::uint32_t* out) {
  return HWY_DYNAMIC_DISPATCH(halves_kernel)(words, upper, first, choices, count, out);
}

}  // namespace simbatch::simd
#endif
