#include "des/repair.hpp"

#include <algorithm>
#include <set>
#include <string_view>
#include <utility>
#include <vector>

#include "des/lockstep.hpp"
#include "des/snapping.hpp"
#include "simd/event_steps.hpp"

namespace simbatch {

namespace {

constexpr const char* no_crash = "no machine will ever fail again, so there is no crash";

/// Times that mostly come in rising order, up to a fixed count of them.
class SortedTimes {
 public:
  explicit SortedTimes(std::size_t most) : times_(2 * most + 1024) {}

  void clear() { begin_ = end_ = 0; }
  [[nodiscard]] std::size_t size() const { return end_ - begin_; }
  [[nodiscard]] double earliest() const { return times_[begin_]; }
  double take_earliest() { return times_[begin_++]; }
  void add(double time) {
    if (end_ == times_.size()) {
      std::copy(times_.begin() + static_cast<std::ptrdiff_t>(begin_), times_.end(), times_.begin());
      end_ -= std::exchange(begin_, 0);
    }
    std::size_t place = end_++;
    for (; place > begin_ && times_[place - 1] > time; --place) times_[place] = times_[place - 1];
    times_[place] = time;
  }

 private:
  std::vector<double> times_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

/// Repairs go in order, so when a machine fails it is known when it will be back. Only the failures are events.
class RepairSimulator : public EventSimulator {
 public:
  RepairSimulator(const Repair& model, Trace* trace)
      : EventSimulator(model, trace), model_(model), spares_(model.spares), repairers_(model.repairers) {
    if (trace != nullptr) trace->header({"time", "event", "machine", "down"});
  }

 private:
  void simulate(std::size_t lane) override {
    Feed& lifetimes = feeds_[model_.lifetime];
    Feed& repairs = feeds_[model_.repair_time];
    events_.set_all(model_.machines, [&] { return lifetimes(); });
    spares_.clear();
    repairers_.clear();
    while (const auto machine = events_.next()) {
      const double now = events_.now();
      const bool has_a_new_one = spares_.size() < model_.spares;
      const bool crashes = !has_a_new_one && (model_.spares == 0 || spares_.earliest() > now);
      if (trace_ != nullptr) [[unlikely]]
        log(now, crashes ? "crash" : "failure", *machine);
      if (crashes) {
        result(0, lane) = now;
        return;
      }
      if (!has_a_new_one) spares_.take_earliest();
      double back = EventList::never;
      if (model_.repairers > 0) {
        back = std::max(now, repairers_.size() < model_.repairers ? 0 : repairers_.take_earliest()) + repairs();
        if (can_tie_) back = snap_to_tick(back);
        repairers_.add(back);
      }
      spares_.add(back);
      if (trace_ != nullptr) [[unlikely]]
        unlogged_.insert(back);
      const double failure = now + lifetimes();
      events_.set(*machine, can_tie_ ? std::max(now, snap_to_tick(failure)) : failure);
    }
    throw RandomFault(no_crash);
  }

  void log(double now, std::string_view event, std::size_t machine) {
    while (!unlogged_.empty() && *unlogged_.begin() <= now) {
      const double time = unlogged_.extract(unlogged_.begin()).value();
      trace_->row({time, "repaired", NAN, static_cast<double>(unlogged_.size())});
    }
    trace_->row({now, event, static_cast<double>(machine + 1), static_cast<double>(unlogged_.size() + 1)});
  }

  const Repair& model_;
  bool can_tie_ = model_.inputs[model_.lifetime].has_atoms();
  /// When each spare that has been in repair is back, and when each repairer who has had work is free.
  SortedTimes spares_;
  SortedTimes repairers_;
  std::multiset<double> unlogged_;
};

/// The same in lanes, where a step costs as much as there are machines, spares and repairers.
class RepairInLockstep final : public LockstepSimulator {
 public:
  explicit RepairInLockstep(const Repair& model) : LockstepSimulator(model), model_(model) {}

 private:
  void simulate(simd::LaneSet lanes, std::size_t begin, std::uint64_t /*first*/) override {
    state_.failures.assign(model_.machines, {});
    state_.spares.assign(model_.spares, {});
    state_.repairers.assign(model_.repairers, {});
    for (std::size_t started = 0; started < model_.machines; started += simd::lookahead)
      simd::start_machines(lifetimes_.cursors(lanes), lanes, std::min(simd::lookahead, model_.machines - started),
                           state_);
    for (simd::LaneSet live = lanes; live != 0; count_kernel_call(live, state_.now))
      live = simd::replace_machines(lifetimes_.cursors(live), repairs_.cursors(live), live, state_);
    for_lanes(lanes, [&](std::size_t lane) {
      if (state_.now[lane] == EventList::never) throw RandomFault(no_crash);
      result(0, begin + lane) = state_.now[lane];
    });
  }

  const Repair& model_;
  LockstepFeed& lifetimes_ = for_kernels(model_.lifetime);
  LockstepFeed& repairs_ = for_kernels(model_.repair_time);
  simd::Workshops state_{};
};

}  // namespace

Repair::Repair() {
  least_lanes = simd::lockstep_lanes;
  columns = 1;
  outputs = {{.name = "crash_time", .least = 0}};
}

std::unique_ptr<EventSimulator> Repair::event_simulator(Trace* trace) const {
  return std::make_unique<RepairSimulator>(*this, trace);
}

std::unique_ptr<Simulator> Repair::lockstep_simulator() const {
  const bool is_small = std::max<std::uint64_t>({machines, spares, repairers}) <= 32;
  if (!is_small || spares == 0 || repairers == 0 || inputs[lifetime].has_atoms()) return nullptr;
  return std::make_unique<RepairInLockstep>(*this);
}

}  // namespace simbatch
