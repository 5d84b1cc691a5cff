#include "des/queue/queue_model.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "simd/cohort.hpp"

namespace simbatch {

namespace {

/// Waits with the pilot until it is asked to run, since only then can that be interrupted.
class WarmingSimulator final : public Simulator {
 public:
  explicit WarmingSimulator(const QueueModel& model) : model_(model) {}

  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override {
    if (!simulator_) {
      warmed_ = model_.warmed(interrupt);
      simulator_ = warmed_->simulator();
    }
    simulator_->run(first, count, account, interrupt);
  }
  [[nodiscard]] const double* column(std::size_t index) override { return simulator_->column(index); }
  [[nodiscard]] double operations() const override { return simulator_ ? simulator_->operations() : 0; }

 private:
  const QueueModel& model_;
  std::unique_ptr<QueueModel> warmed_;
  std::unique_ptr<Simulator> simulator_;
};

/// Whether the order of events at one time can matter where the first edition had it wrong: at the end of a service at
/// a station of infinitely many servers, and where the look-ahead sends a customer back to one of several.
bool has_misordered_ties(const Network& network, const std::vector<Input>& inputs) {
  const auto is_smooth = [&](InputId id) { return inputs[id].is_continuous(); };
  const auto has_smooth_service = [&](const Station& station) {
    return std::ranges::all_of(station.service, is_smooth);
  };
  const bool events_coincide =
      std::ranges::any_of(network.sources,
                          [&](const auto& source) { return source.law.batch || !is_smooth(source.law.gaps); }) ||
      std::ranges::any_of(network.stations, [&](const Station& station) {
        return station.staffing || station.blocks || (station.servers > 0 && !has_smooth_service(station));
      });
  const bool looks_ahead = allows_look_ahead(network);
  for (std::uint32_t number = 0; events_coincide && number < network.stations.size(); ++number) {
    const Station& station = network.stations[number];
    if (has_smooth_service(station)) continue;
    if (station.servers == 0 && (station.capacity != UINT64_MAX || station.route.places != std::vector{Route::exit}))
      return true;
    for (const std::uint32_t place : station.route.places) {
      if (looks_ahead && place <= number && network.stations[place].servers > 1 &&
          !has_smooth_service(network.stations[place]))
        return true;
    }
  }
  return false;
}

}  // namespace

void QueueModel::complete() {
  const Totals totals(network);
  columns = totals.values.size();
  outputs = totals.outputs();
  if (uses_recursion) least_lanes = simd::cohort_lanes;
}

std::unique_ptr<Simulator> QueueModel::simulator() const {
  if (found_warmup) return std::make_unique<WarmingSimulator>(*this);
  if (uses_recursion) return simulate_by_recursion(*this);
  if (allows_look_ahead(network)) return simulate_by_look_ahead(*this);
  return simulate_events(*this, nullptr);
}

void QueueModel::trace(Trace& trace, Account& account, const Interrupt& interrupt) const {
  if (found_warmup) return warmed(interrupt)->trace(trace, account, interrupt);
  EventModel::trace(trace, account, interrupt);
}

std::unique_ptr<EventSimulator> QueueModel::event_simulator(Trace* trace) const {
  return simulate_events(*this, trace);
}

bool QueueModel::averages_over_time() const {
  return std::ranges::any_of(wanted_columns(), [](std::size_t column) {
    return column % Measures::count == Measures::span || column % Measures::count == Measures::staffed_area;
  });
}

RandomFault QueueModel::queue_too_long(const Station& station, std::uint64_t customers, double time) const {
  return RandomFault(fmt::format(
      "the queue at station {} has grown to {} by time {:.6g}, past the memory limit of {}. If it is not overloaded, "
      "raise 'memory' under [limits]",
      quote(station.name), counted(customers, "customer"), time, format_bytes(static_cast<double>(limits.memory))));
}

std::optional<std::string> QueueModel::correction() const {
  if (found_warmup && may_settle()) return "warmup = \"auto\" left a bias";
  if (averages_over_time() && network.can_come_at_once(inputs))
    return "averages over time left out the stay of customers who all came at once";
  if (std::ranges::any_of(network.stations, [&](const Station& station) {
        return network.ends_unstaffed(station) && station.recalls_staff &&
               std::ranges::any_of(station.patience, [&](InputId id) { return inputs[id].least() < HUGE_VAL; });
      }))
    return "the last staff did not serve those who were left after their shift";
  if (!uses_recursion && has_misordered_ties(network, inputs))
    return "some events of the same time came in the wrong order";
  return std::nullopt;
}

}  // namespace simbatch
