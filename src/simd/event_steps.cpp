#include "simd/event_steps.hpp"

#include <cfloat>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/event_steps.cpp"
#include <hwy/foreach_target.h>

#include "simd/lockstep-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

LaneSet insure_kernel(Cursors& gaps, Cursors& uniforms, Cursors& claims, LaneSet live, Insurers& state) {
  LaneSet still = 0;
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    const NextVariates unit_gap(gaps, lane);
    const NextVariates uniform(uniforms, lane);
    NextVariates amounts(claims, lane);
    const Vector join = all(state.join);
    const Vector one = all(1);
    Mask goes_on = members(live, lane);
    Vector now = load(state.now, lane);
    Vector holders = load(state.holders, lane);
    Vector capital = load(state.capital, lane);
    std::array<Vector, 3> taken{all(0), all(0), all(0)};
    // Only the capital and the counts need care in a lane that has ended.
#pragma GCC unroll 8
    for (std::size_t step = 0; step < lookahead; ++step) {
      const Vector total = join + holders * all(state.leave + state.claim);
      const Vector gap = unit_gap[step] / total;
      const Vector pick = uniform[step] * total;
      const Mask changes = hn::Lt(pick, join + holders * all(state.leave));
      const Vector amount = hn::IfThenZeroElse(changes, amounts.take(hn::Not(changes), step));
      now = now + gap;
      const Mask happens = hn::And(goes_on, hn::Le(now, all(state.horizon)));
      capital = add_where(happens, capital, holders * all(state.premium) * gap - amount);
      holders = add_where(changes, holders, hn::IfThenElse(hn::Lt(pick, join), one, all(-1)));
      taken = {add_where(goes_on, taken[0], one), add_where(happens, taken[1], one),
               add_where(hn::AndNot(changes, happens), taken[2], one)};
      goes_on = hn::And(happens, hn::Ge(capital, all(0)));
    }
    store(hn::IfThenElseZero(goes_on, now), state.now, lane);
    store(holders, state.holders, lane);
    store(capital, state.capital, lane);
    move_on(gaps, lane, members(live, lane), taken[0]);
    move_on(uniforms, lane, members(live, lane), taken[1]);
    move_on(claims, lane, members(live, lane), taken[2]);
    still |= mask_bits(goes_on) << lane;
  }
  return still;
}

std::uint64_t sell_kernel(const double* times, const Row& counts, double done, Cursors& demands, Cursors& lead_times,
                          Shops& state, double* delivered) {
  std::uint64_t deliveries = 0;
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    const NextVariates demand(demands, lane);
    NextVariates lead_time(lead_times, lane);
    const Vector customers = load(counts, lane) - all(done);
    Vector stock = load(state.stock, lane);
    Vector area = load(state.area, lane);
    Vector since = load(state.since, lane);
    Vector ordered = load(state.ordered, lane);
    Vector delivery = load(state.delivery, lane);
    Vector sales = load(state.sales, lane);
    Vector wishes = load(state.wishes, lane);
    Vector orders = all(0);
    const auto change = [&](Mask where, Vector time, Vector by) HWY_ATTR {
      area = add_where(where, area, stock * (time - since));
      since = hn::IfThenElse(where, time, since);
      stock = add_where(where, stock, by);
    };
#pragma GCC unroll 8
    for (std::size_t step = 0; step < lookahead; ++step) {
      const std::size_t at = step * lockstep_lanes + lane;
      const Vector time = load(times + at);
      const Mask comes = hn::Gt(customers, all(static_cast<double>(step)));
      const Mask delivers = hn::And(comes, hn::Le(delivery, time));
      change(delivers, delivery, ordered);
      store(ordered, delivered + at);
      deliveries |= std::uint64_t{mask_bits(delivers)} << at;
      delivery = hn::IfThenElse(delivers, all(HUGE_VAL), delivery);
      const Vector sale = hn::Min(demand[step], stock);
      change(comes, time, hn::Neg(sale));
      sales = add_where(comes, sales, sale);
      wishes = add_where(comes, wishes, demand[step]);
      const Mask reorders =
          hn::And(hn::And(comes, hn::Eq(delivery, all(HUGE_VAL))), hn::Lt(stock, all(state.reorder_point)));
      ordered = hn::IfThenElse(reorders, all(state.order_up_to) - stock, ordered);
      // An order that never comes is still out.
      delivery = hn::IfThenElse(reorders, hn::Min(time + lead_time.take(reorders, step), all(DBL_MAX)), delivery);
      orders = add_where(reorders, orders, all(1));
    }
    store(stock, state.stock, lane);
    store(area, state.area, lane);
    store(since, state.since, lane);
    store(ordered, state.ordered, lane);
    store(delivery, state.delivery, lane);
    store(sales, state.sales, lane);
    store(wishes, state.wishes, lane);
    move_on(demands, lane, customers);
    move_on(lead_times, lane, hn::Gt(customers, all(0)), orders);
  }
  return deliveries;
}

HWY_INLINE void replace_earliest(std::span<Row> times, std::size_t lane, Vector time) {
  for (std::size_t i = 1; i < times.size(); ++i) {
    const Vector next = load(times[i], lane);
    store(hn::Min(time, next), times[i - 1], lane);
    time = hn::Max(time, next);
  }
  store(time, times.back(), lane);
}

void start_kernel(Cursors& lifetimes, LaneSet live, std::size_t count, Workshops& state) {
  const std::span<Row> failures = state.failures;
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    const NextVariates lifetime(lifetimes, lane);
    for (std::size_t i = 0; i < count; ++i) replace_earliest(failures, lane, lifetime[i]);
    move_on(lifetimes, lane, hn::IfThenElseZero(members(live, lane), all(static_cast<double>(count))));
  }
}

LaneSet replace_machines_kernel(Cursors& lifetimes, Cursors& repairs, LaneSet live, Workshops& state) {
  const std::span<Row> failures = state.failures;
  const std::span<Row> spares = state.spares;
  const std::span<Row> repairers = state.repairers;
  LaneSet still = 0;
  for (std::size_t lane = 0; lane < lockstep_lanes; lane += lanes) {
    const NextVariates lifetime(lifetimes, lane);
    const NextVariates repair(repairs, lane);
    Mask goes_on = members(live, lane);
    Vector now = load(state.now, lane);
    Vector taken = all(0);
    for (std::size_t step = 0; step < lookahead; ++step) {
      const Vector failure = load(failures[0], lane);
      now = hn::IfThenElse(goes_on, failure, now);
      goes_on = hn::And(goes_on, hn::And(hn::Le(load(spares[0], lane), failure), hn::Lt(failure, all(HUGE_VAL))));
      taken = add_where(goes_on, taken, all(1));
      const Vector back = hn::Max(failure, load(repairers[0], lane)) + repair[step];
      replace_earliest(failures, lane, failure + lifetime[step]);
      replace_earliest(repairers, lane, back);
      replace_earliest(spares, lane, back);
    }
    store(now, state.now, lane);
    move_on(lifetimes, lane, members(live, lane), taken);
    move_on(repairs, lane, members(live, lane), taken);
    still |= mask_bits(goes_on) << lane;
  }
  return still;
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(insure_kernel);
HWY_EXPORT(sell_kernel);
HWY_EXPORT(start_kernel);
HWY_EXPORT(replace_machines_kernel);

LaneSet insure(Cursors& gaps, Cursors& uniforms, Cursors& claims, LaneSet live, Insurers& state) {
  return HWY_DYNAMIC_DISPATCH(insure_kernel)(gaps, uniforms, claims, live, state);
}

std::uint64_t sell(const double* times, const Row& counts, double done, Cursors& demands, Cursors& lead_times,
                   Shops& state, double* delivered) {
  return HWY_DYNAMIC_DISPATCH(sell_kernel)(times, counts, done, demands, lead_times, state, delivered);
}

void start_machines(Cursors& lifetimes, LaneSet live, std::size_t count, Workshops& state) {
  HWY_DYNAMIC_DISPATCH(start_kernel)(lifetimes, live, count, state);
}

LaneSet replace_machines(Cursors& lifetimes, Cursors& repairs, LaneSet live, Workshops& state) {
  return HWY_DYNAMIC_DISPATCH(replace_machines_kernel)(lifetimes, repairs, live, state);
}

}  // namespace simbatch::simd
#endif
