#include "simd/queues.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/queues.cpp"
#include <hwy/foreach_target.h>

#include "simd/lockstep-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

/// Returns when the service starts, and counts it for the server that gives it.
HWY_INLINE Vector take_a_server(Vector arrival, Vector service, Mask visits, Vector counts, std::size_t lane,
                                QueueState& state) {
  Vector start = hn::Max(arrival, load(state.free_at[0].data() + lane));
  Vector chosen = all(0);
  Vector number = all(0);
  for (std::size_t server = 1; server < state.free_at.size(); ++server) {
    const Vector ready = hn::Max(arrival, load(state.free_at[server].data() + lane));
    number = number + all(1);
    chosen = hn::IfThenElse(hn::Lt(ready, start), number, chosen);
    start = hn::Min(ready, start);
  }
  number = all(0);
  for (std::size_t server = 0; server < state.free_at.size(); ++server, number = number + all(1)) {
    const Mask serves = hn::And(visits, hn::Eq(chosen, number));
    double* free_at = state.free_at[server].data() + lane;
    double* served = state.served_by[server].data() + lane;
    store(hn::IfThenElse(serves, start + service, load(free_at)), free_at);
    store(load(served) + hn::IfThenElseZero(serves, counts), served);
  }
  return start;
}

template <bool one_server, bool over_time>
void serve_lanes(const CustomerRows& given, std::size_t lane, QueueState& state) {
  using Q = QueueState;
  const CustomerRows rows = given;
  std::array<Vector, Q::count> sums;
  for (std::size_t i = 0; i < Q::count; ++i) sums[i] = load(state.sums[i].data() + lane);
  const auto add = [&](std::size_t sum, Mask where, Vector value)
                       HWY_ATTR { sums[sum] = add_where(where, sums[sum], value); };
  const Vector warmup = load(rows.warmups + lane);
  const Vector close = load(rows.closes + lane);
  const Vector zero = all(0);
  const Vector one = all(1);
  Vector left = load(rows.counts + lane);
  const Vector counted = left - load(rows.early + lane);
  Vector free_at = one_server ? load(state.free_at[0].data() + lane) : zero;

  for (std::size_t at = lane; at < rows.count * lockstep_lanes; at += lockstep_lanes) {
    const Vector entered = load(rows.entered + at);
    const Vector arrival = rows.are_new ? entered : load(rows.times + at);
    const Vector service = load(rows.services + at);
    const Mask visits = hn::And(hn::Ge(service, zero), hn::Gt(left, zero));
    left = left - one;
    const Mask counts = hn::And(visits, hn::Lt(left, counted));
    const Vector start = one_server ? hn::Max(arrival, free_at)
                         : state.free_at.empty()
                             ? arrival
                             : take_a_server(arrival, service, visits, hn::IfThenElseZero(counts, one), lane, state);
    const Vector end = start + service;
    free_at = hn::IfThenElse(visits, end, free_at);
    const Vector wait = hn::IfThenElseZero(visits, start - arrival);
    const Vector waits = rows.are_new ? wait : load(rows.waits + at) + wait;
    store(hn::IfThenElse(visits, end, arrival), rows.times + at);
    store(waits, rows.waits + at);

    add(Q::served, counts, one);
    add(Q::wait, counts, wait);
    add(Q::time, counts, end - arrival);
    add(Q::delayed, hn::And(counts, hn::Gt(wait, zero)), one);
    add(Q::within_target, hn::And(counts, hn::Le(wait, all(rows.target))), one);
    sums[Q::last_departure] = hn::Max(sums[Q::last_departure], hn::IfThenElseZero(visits, end));
    const Vector leaves = load(rows.leaves, at);
    add(Q::exits, counts, leaves);
    add(Q::exits_delayed, hn::And(counts, hn::Gt(waits, zero)), leaves);
    add(Q::exits_within_target, hn::And(counts, hn::Le(waits, all(rows.total_target))), leaves);
    if constexpr (!over_time) continue;
    add(Q::waiting_area, visits, hn::Max(hn::Min(start, close) - hn::Max(arrival, warmup), zero));
    add(Q::busy_area, visits, hn::Max(hn::Min(end, close) - hn::Max(start, warmup), zero));
    const Mask in_span = hn::And(visits, hn::And(hn::Ge(end, warmup), hn::Le(end, close)));
    add(Q::departures, in_span, one);
    add(Q::exits_in_span, in_span, leaves);
  }
  if (one_server) store(free_at, state.free_at[0].data() + lane);
  for (std::size_t i = 0; i < Q::count; ++i) store(sums[i], state.sums[i].data() + lane);
}

void serve_kernel(const CustomerRows& rows, QueueState& state) {
  static constexpr std::array kernels{serve_lanes<false, false>, serve_lanes<false, true>, serve_lanes<true, false>,
                                      serve_lanes<true, true>};
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes)
    kernels[(state.free_at.size() == 1 ? 2 : 0) + (rows.over_time ? 1 : 0)](rows, lane, state);
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(serve_kernel);

void serve_customers(const CustomerRows& rows, QueueState& state) { HWY_DYNAMIC_DISPATCH(serve_kernel)(rows, state); }

}  // namespace simbatch::simd
#endif
