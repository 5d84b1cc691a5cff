#include "des/inventory.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "des/lockstep_arrivals.hpp"
#include "des/snapping.hpp"
#include "simd/event_steps.hpp"
#include "stats/intervals.hpp"

namespace simbatch {

namespace {

enum InventoryColumn : std::size_t { profit, revenue, ordering, holding, sold, demanded, inventory_columns };

/// The stock can equal the reorder point or a demand, which rounding would hide.
bool stock_needs_snapping(const Inventory& model) {
  const Input& demand = model.inputs[model.demand];
  return demand.has_atoms() && (demand.has_inexact_atoms() || is_inexact(model.order_up_to));
}

/// What an order may cost, as far as a grid of its quantities shows, widened to hold 0 for a run without one.
Interval range_of_costs(const Inventory& model) {
  if (model.reorder_point == 0) return {0, 0};
  std::vector<double> quantities;
  for (int step = 0; step < 256; ++step) quantities.push_back(model.order_up_to - model.reorder_point * step / 256);
  try {
    const auto [least, most] = std::ranges::minmax(model.order_cost(quantities));
    return {std::min(least, 0.0), std::max(most, 0.0)};
  } catch (const Error&) {
    // No order may ever have the quantity at which the formula fails.
    return {-HUGE_VAL, HUGE_VAL};
  }
}

/// The accounts of a batch, for either kind of simulator.
template <class Base>
class Bookkeeping : public Base {
 public:
  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override {
    deliveries_ = 0;
    std::fill_n(&result(ordering, 0), count, 0);
    Base::run(first, count, account, interrupt);
    pay_for_deliveries();
    for (std::size_t lane = 0; lane < count; ++lane)
      result(profit, lane) = result(revenue, lane) - result(ordering, lane) - result(holding, lane);
  }

 protected:
  template <class... More>
  explicit Bookkeeping(const Inventory& model, More... more) : Base(model, more...), model_(model) {}

  /// The cost is a formula, which is quick only on many quantities at once.
  void note_delivery(std::size_t lane, double quantity) {
    if (deliveries_ == batch_size) pay_for_deliveries();
    payers_[deliveries_] = lane;
    quantities_[deliveries_++] = quantity;
  }

  void note_totals(std::size_t lane, double sales, double wishes, double stock_area) {
    result(revenue, lane) = model_.price * sales;
    result(holding, lane) = model_.holding_cost * stock_area;
    result(sold, lane) = sales;
    result(demanded, lane) = wishes;
  }

  const Inventory& model_;

 private:
  using Base::result;

  void pay_for_deliveries() {
    Batch costs;
    if (deliveries_ > 0) model_.order_cost.evaluate({quantities_.data(), deliveries_}, costs.data());
    for (std::size_t i = 0; i < deliveries_; ++i) result(ordering, payers_[i]) += costs[i];
    deliveries_ = 0;
  }

  std::size_t deliveries_ = 0;
  BatchOf<std::size_t> payers_{};
  Batch quantities_{};
};

class InventorySimulator final : public Bookkeeping<EventSimulator> {
 public:
  InventorySimulator(const Inventory& model, Trace* trace)
      : Bookkeeping(model, trace), customers_(model.customers, feeds_, model.horizon, guard_) {
    if (trace != nullptr) trace->header({"time", "event", "quantity", "stock"});
  }

 private:
  /// A delivery wins a tie with a customer.
  void simulate(std::size_t lane) override {
    Level stock(model_.order_up_to);
    bool is_out = false;
    double ordered = 0;
    double delivery = 0;
    double sales = 0;
    double wishes = 0;
    const auto log = [&](double time, std::string_view event, double quantity) {
      if (trace_ != nullptr) [[unlikely]]
        trace_->row({time, event, quantity, stock.value()});
    };
    const auto change_stock = [&](double time, double by) {
      if (!stock_needs_snapping_) return stock.change(time, by);
      const double level = snap_to_tick(stock.value() + by, model_.order_up_to);
      stock.change(time, -stock.value());
      stock.change(time, level);
    };
    const auto deliver_by = [&](double time) {
      if (!is_out || delivery > time) return;
      is_out = false;
      change_stock(delivery, ordered);
      log(delivery, "delivery", ordered);
      note_delivery(lane, ordered);
    };
    customers_.start();
    for (double now = customers_.next(); now != EventList::never; now = customers_.next()) {
      deliver_by(now);
      const double demand = feeds_[model_.demand]();
      const double sale = std::min(demand, stock.value());
      change_stock(now, -sale);
      sales += sale;
      wishes += demand;
      log(now, "sale", sale);
      if (sale < demand) log(now, "lost", demand - sale);
      guard_.count(1, now);
      if (is_out || stock.value() >= model_.reorder_point) continue;
      is_out = true;
      ordered = model_.order_up_to - stock.value();
      delivery = now + feeds_[model_.lead_time]();
      if (can_tie_) delivery = snap_to_tick(delivery);
      log(now, "order", ordered);
    }
    deliver_by(model_.horizon);
    note_totals(lane, sales, wishes, stock.area(model_.horizon));
  }

  bool can_tie_ = model_.inputs[model_.customers.gaps].has_atoms();
  bool stock_needs_snapping_ = stock_needs_snapping(model_);
  Arrivals customers_;
};

/// The same in lanes, for times and amounts that do not tie.
class InventoryInLockstep final : public Bookkeeping<LockstepSimulator> {
 public:
  explicit InventoryInLockstep(const Inventory& model) : Bookkeeping(model) {}

 private:
  static constexpr std::size_t rows = 64;

  void simulate(simd::LaneSet lanes, std::size_t begin, std::uint64_t /*first*/) override {
    simd::Shops state{model_.reorder_point,
                      model_.order_up_to,
                      in_every_lane(model_.order_up_to),
                      {},
                      {},
                      {},
                      in_every_lane(EventList::never),
                      {},
                      {}};
    customers_.start();
    simd::Row wanted{};
    for_lanes(lanes, [&](std::size_t lane) { wanted[lane] = rows; });
    while (lanes_above(wanted, 0) != 0) {
      const simd::Row counts = customers_.take(wanted, times_.data());
      sell(counts, begin, state);
      for (std::size_t lane = 0; lane < counts.size(); ++lane) wanted[lane] = counts[lane] == rows ? rows : 0;
    }
    for_lanes(lanes, [&](std::size_t lane) {
      const auto pass_to = [&](double time) {
        state.area[lane] += state.stock[lane] * (time - std::exchange(state.since[lane], time));
      };
      if (state.delivery[lane] <= model_.horizon) {
        pass_to(state.delivery[lane]);
        state.stock[lane] += state.ordered[lane];
        note_delivery(begin + lane, state.ordered[lane]);
      }
      pass_to(model_.horizon);
      note_totals(begin + lane, state.sales[lane], state.wishes[lane], state.area[lane]);
    });
  }

  void sell(const simd::Row& counts, std::size_t begin, simd::Shops& state) {
    std::array<double, simd::lookahead * simd::lockstep_lanes> delivered;
    const double* times = times_.data();
    for (double done = 0;; done += simd::lookahead) {
      const simd::LaneSet live = lanes_above(counts, done);
      if (live == 0) return;
      for (std::uint64_t places = simd::sell(times, counts, done, demands_.cursors(live), lead_times_.cursors(live),
                                             state, delivered.data());
           places != 0; places &= places - 1) {
        const std::size_t place = std::countr_zero(places);
        note_delivery(begin + place % simd::lockstep_lanes, delivered[place]);
      }
      times += delivered.size();
    }
  }

  LockstepArrivals customers_{model_.customers, *this, model_.horizon};
  LockstepFeed& demands_ = for_kernels(model_.demand);
  LockstepFeed& lead_times_ = for_kernels(model_.lead_time);
  simd::Column times_ = simd::Column(rows * simd::lockstep_lanes);
};

}  // namespace

void Inventory::complete() {
  least_lanes = simd::lockstep_lanes;
  columns = inventory_columns;
  const auto in_proportion = [](const char* name, std::size_t column, double factor) {
    return Output{.name = name,
                  .column = column,
                  .is_constant = factor == 0,
                  .least = factor < 0 ? -HUGE_VAL : 0,
                  .most = factor > 0 ? HUGE_VAL : 0};
  };
  const Interval costs = range_of_costs(*this);
  // Where nothing is ever short, the fill rate does not vary.
  outputs = {{"profit", profit},
             in_proportion("revenue", revenue, price),
             {.name = "order_cost",
              .column = ordering,
              .is_constant = costs.low == costs.high,
              .least = costs.low < 0 ? -HUGE_VAL : 0},
             in_proportion("holding_cost", holding, holding_cost),
             {.name = "fill_rate", .column = sold, .per = demanded, .is_target = false, .least = 0, .most = 1}};
}

std::unique_ptr<EventSimulator> Inventory::event_simulator(Trace* trace) const {
  return std::make_unique<InventorySimulator>(*this, trace);
}

std::unique_ptr<Simulator> Inventory::lockstep_simulator() const {
  return inputs[customers.gaps].has_atoms() || stock_needs_snapping(*this)
             ? nullptr
             : std::make_unique<InventoryInLockstep>(*this);
}

}  // namespace simbatch
