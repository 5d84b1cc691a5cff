#include "des/queue/queue_model.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "des/queue/network_engine.hpp"

namespace simbatch {

namespace {

/// Waits with the pilots until it is asked to run, since only then can they be interrupted.
class PilotedSimulator final : public Simulator {
 public:
  explicit PilotedSimulator(const QueueModel& model) : model_(model) {}

  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override {
    if (!simulator_) {
      piloted_ = model_.piloted(interrupt);
      simulator_ = piloted_->simulator();
    }
    simulator_->run(first, count, account, interrupt);
  }
  [[nodiscard]] const double* column(std::size_t index) override { return simulator_->column(index); }
  [[nodiscard]] double operations() const override { return simulator_ ? simulator_->operations() : 0; }

 private:
  const QueueModel& model_;
  std::unique_ptr<QueueModel> piloted_;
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
  const bool looks_ahead = network.allows_look_ahead();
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
}

std::unique_ptr<Simulator> QueueModel::simulator() const {
  if (found_warmup || found_ladders) return std::make_unique<PilotedSimulator>(*this);
  if (uses_recursion) return simulate_by_recursion(*this);
  return event_simulator(nullptr);
}

void QueueModel::trace(Trace& trace, Account& account, const Interrupt& interrupt) const {
  if (found_warmup || found_ladders) return piloted(interrupt)->trace(trace, account, interrupt);
  EventModel::trace(trace, account, interrupt);
}

std::unique_ptr<EventSimulator> QueueModel::event_simulator(Trace* trace) const {
  return std::make_unique<Engine>(*this, trace);
}

bool QueueModel::averages_over_time() const {
  const Totals totals(network);
  return std::ranges::any_of(wanted_columns(), [&](std::size_t column) { return totals.is_a_span(column); });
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
