#include "simd/arrival_rows.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/arrival_rows.cpp"
#include <hwy/foreach_target.h>

#include "simd/lockstep-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

void rows_kernel(Cursors& cursors, const Row& counts, double done, double* rows) {
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    const NextVariates values(cursors, lane);
#pragma GCC unroll 8
    for (std::size_t step = 0; step < lookahead; ++step) store(values[step], rows + step * lockstep_lanes + lane);
    move_on(cursors, lane, load(counts, lane) - all(done));
  }
}

LaneSet arrival_gaps_kernel(Cursors& gaps, LaneSet live, GapSums& state, double* rows) {
  LaneSet still = 0;
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    const NextVariates gap(gaps, lane);
    const Mask is_live = members(live, lane);
    const Vector room = hn::IfThenElseZero(is_live, load(state.wanted, lane) - load(state.counts, lane));
    const Vector limit = all(state.limit);
    // Masks are kept out of the chain of sums, which would take three times as long with them.
    Vector running = load(state.sums, lane);
    Vector sum = running;
    Vector count = all(0);
    Vector taken = all(0);
    Mask goes_on = is_live;
#pragma GCC unroll 8
    for (std::size_t step = 0; step < lookahead; ++step) {
      const Mask takes = hn::And(goes_on, hn::Gt(room, all(static_cast<double>(step))));
      running = running + gap[step];
      sum = hn::IfThenElse(takes, running, sum);
      goes_on = hn::And(takes, hn::Le(running, limit));
      taken = add_where(takes, taken, all(1));
      count = add_where(goes_on, count, all(1));
      store(hn::IfThenElseZero(goes_on, running), rows + step * lockstep_lanes + lane);
    }
    store(sum, state.sums, lane);
    store(load(state.counts, lane) + count, state.counts, lane);
    move_on(gaps, lane, is_live, taken);
    still |= mask_bits(hn::And(goes_on, hn::Gt(room, all(lookahead)))) << lane;
  }
  return still;
}

void pieces_kernel(std::span<const LinearPiece> pieces, std::size_t count, double* rows) {
  for (std::size_t at = 0; at < count * lockstep_lanes; at += 4 * lanes) {
    const Four x = load_four(rows + at);
    const auto along = [&x](const LinearPiece& piece)
                           HWY_ATTR { return all(piece.start) + (x - all(piece.from)) * all(piece.slope); };
    Four y = along(pieces[0]);
    for (const LinearPiece& piece : pieces.subspan(1)) {
      y = each([](Vector one, Vector from, Vector here, Vector before)
                   HWY_ATTR { return hn::IfThenElse(hn::Ge(one, from), here, before); },
               x, all(piece.from), along(piece), y);
    }
    store(y, rows + at);
  }
}

void rising_kernel(double highest, Row& last, std::size_t count, double* rows) {
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    Vector value = load(last, lane);
    for (std::size_t at = lane; at < count * lockstep_lanes; at += lockstep_lanes)
      store(value = hn::Max(value, hn::Min(load(rows + at), all(highest))), rows + at);
    store(value, last, lane);
  }
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(rows_kernel);
HWY_EXPORT(arrival_gaps_kernel);
HWY_EXPORT(pieces_kernel);
HWY_EXPORT(rising_kernel);

void write_rows(Cursors& cursors, const Row& counts, double done, double* rows) {
  HWY_DYNAMIC_DISPATCH(rows_kernel)(cursors, counts, done, rows);
}

LaneSet sum_gaps(Cursors& gaps, LaneSet live, GapSums& state, double* rows) {
  return HWY_DYNAMIC_DISPATCH(arrival_gaps_kernel)(gaps, live, state, rows);
}

void apply_pieces(std::span<const LinearPiece> pieces, std::size_t count, double* rows) {
  HWY_DYNAMIC_DISPATCH(pieces_kernel)(pieces, count, rows);
}

void keep_rising(double highest, Row& last, std::size_t count, double* rows) {
  HWY_DYNAMIC_DISPATCH(rising_kernel)(highest, last, count, rows);
}

}  // namespace simbatch::simd
#endif
