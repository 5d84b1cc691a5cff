#include "des/insurance.hpp"

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <vector>

#include "des/lockstep.hpp"
#include "des/snapping.hpp"
#include "simd/event_steps.hpp"

namespace simbatch {

namespace {

enum InsuranceColumn : std::size_t { survival, ruin, insurance_columns };

/// A claim can equal the capital, which rounding would hide.
bool amounts_can_tie(const Insurance& model) {
  return model.inputs[model.claim].has_atoms() && (!model.rates || model.premium == 0);
}

class InsuranceSimulator : public EventSimulator {
 public:
  InsuranceSimulator(const Insurance& model, Trace* trace) : EventSimulator(model, trace), model_(model) {
    if (!model.rates) joins_.emplace(model.joins, feeds_, model.horizon, guard_);
    if (trace != nullptr) trace->header({"time", "event", "amount", "capital", "policyholders"});
  }

 private:
  static constexpr std::size_t join_timer = 0;

  void simulate(std::size_t lane) override {
    const bool survives = model_.rates ? survives_by_rates() : survives_by_timers();
    result(survival, lane) = survives ? 1 : 0;
    result(ruin, lane) = survives ? 0 : 1;
  }

  void log(double time, std::string_view event, double amount, double capital, double holders) const {
    if (trace_ != nullptr) [[unlikely]]
      trace_->row({time, event, amount, capital, holders});
  }

  bool survives_by_rates() {
    const auto [join, leave, claim, gaps, uniforms] = *model_.rates;
    auto holders = static_cast<double>(model_.policyholders);
    double capital = model_.capital;
    for (double now = 0; capital >= 0; guard_.count(1, now)) {
      const double total = join + holders * (leave + claim);
      const double gap = feeds_[gaps]() / total;
      if (!((now += gap) <= model_.horizon)) return true;
      const double pick = feeds_[uniforms]() * total;
      const bool changes = pick < join + holders * leave;
      const double amount = changes ? 0 : feeds_[model_.claim]();
      capital += holders * model_.premium * gap - amount;
      if (amounts_can_tie_) capital = snap_to_tick(capital, model_.capital);
      if (changes) {
        holders += pick < join ? 1 : -1;
        log(now, pick < join ? "join" : "leave", NAN, capital, holders);
      } else {
        log(now, capital < 0 ? "ruin" : "claim", amount, capital, holders);
      }
    }
    return false;
  }

  double after(std::size_t timer, InputId delay) {
    const double time = events_.now() + feeds_[delay]();
    return times_can_tie_ ? std::max(events_.now(), snapper_.place(timer, time)) : time;
  }

  void set_timer(std::size_t timer) {
    events_.set(timer, std::min(after(timer, model_.claim_interval), leaving_[timer]));
  }

  void await_join() {
    const double time = joins_->next();
    events_.set(join_timer, times_can_tie_ ? std::max(events_.now(), snapper_.place(join_timer, time)) : time);
  }

  void add_holder() {
    if (free_.empty()) {
      if (leaving_.size() * 80 > model_.limits.memory)
        throw RandomFault("the policyholders have outgrown the limit; raise 'memory' under [limits]");
      free_.push_back(leaving_.size());
      leaving_.push_back(0);
    }
    const std::size_t timer = free_.back();
    free_.pop_back();
    leaving_[timer] = after(timer, model_.membership);
    set_timer(timer);
  }

  bool survives_by_timers() {
    leaving_.assign(1, 0);
    free_.clear();
    snapper_.reset();
    for (std::uint64_t i = 0; i < model_.policyholders; ++i) add_holder();
    Level holders(static_cast<double>(model_.policyholders));
    double paid = 0;
    joins_->start();
    await_join();
    while (const auto timer = events_.next(model_.horizon)) {
      const double now = events_.now();
      if (times_can_tie_) snapper_.fire(*timer);
      const double income = model_.capital + model_.premium * holders.area(now);
      const double capital = income - paid;
      if (*timer == join_timer) {
        holders.change(now, 1);
        add_holder();
        await_join();
        log(now, "join", NAN, capital, holders.value());
      } else if (now == leaving_[*timer]) {
        holders.change(now, -1);
        free_.push_back(*timer);
        log(now, "leave", NAN, capital, holders.value());
      } else {
        const double amount = feeds_[model_.claim]();
        const double left = amounts_can_tie_ ? snap_to_tick(capital - amount, income) : capital - amount;
        log(now, left < 0 ? "ruin" : "claim", amount, left, holders.value());
        if (left < 0) return false;
        paid = amounts_can_tie_ ? snap_to_tick(paid + amount) : paid + amount;
        set_timer(*timer);
      }
    }
    return true;
  }

  const Insurance& model_;
  bool amounts_can_tie_ = amounts_can_tie(model_);
  bool times_can_tie_ = !model_.rates && std::ranges::any_of(model_.inputs, &Input::has_atoms);
  TimerSnapper snapper_;
  std::optional<Arrivals> joins_;
  /// By timer, when its policyholder leaves.
  std::vector<double> leaving_;
  std::vector<std::size_t> free_;
};

/// `survives_by_rates` in lanes.
class InsuranceInLockstep final : public LockstepSimulator {
 public:
  explicit InsuranceInLockstep(const Insurance& model) : LockstepSimulator(model), model_(model) {}

 private:
  void simulate(simd::LaneSet lanes, std::size_t begin, std::uint64_t /*first*/) override {
    const Insurance::Rates& rates = *model_.rates;
    simd::Insurers state{rates.join,
                         rates.leave,
                         rates.claim,
                         model_.premium,
                         model_.horizon,
                         {},
                         in_every_lane(static_cast<double>(model_.policyholders)),
                         in_every_lane(model_.capital)};
    for (simd::LaneSet live = lanes; live != 0; count_kernel_call(live, state.now))
      live = simd::insure(gaps_.cursors(live), uniforms_.cursors(live), claims_.cursors(live), live, state);
    for_lanes(lanes, [&](std::size_t lane) {
      result(survival, begin + lane) = state.capital[lane] >= 0 ? 1 : 0;
      result(ruin, begin + lane) = 1 - result(survival, begin + lane);
    });
  }

  const Insurance& model_;
  LockstepFeed& gaps_ = for_kernels(model_.rates->gaps);
  LockstepFeed& uniforms_ = for_kernels(model_.rates->uniforms);
  LockstepFeed& claims_ = for_kernels(model_.claim);
};

}  // namespace

Insurance::Insurance() {
  least_lanes = simd::lockstep_lanes;
  columns = insurance_columns;
  outputs = {{.name = "survival", .column = survival, .least = 0, .most = 1},
             {.name = "ruin", .column = ruin, .least = 0, .most = 1}};
}

std::unique_ptr<EventSimulator> Insurance::event_simulator(Trace* trace) const {
  return std::make_unique<InsuranceSimulator>(*this, trace);
}

std::unique_ptr<Simulator> Insurance::lockstep_simulator() const {
  return rates && !amounts_can_tie(*this) ? std::make_unique<InsuranceInLockstep>(*this) : nullptr;
}

}  // namespace simbatch
