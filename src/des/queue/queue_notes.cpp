#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "des/queue/queue_model.hpp"

namespace simbatch {

namespace {

void note_warmup(const Warmup& warmup, Findings& findings) {
  findings.facts.push_back({"warmup_time", "the warm-up that a pilot found", warmup.time});
  if (warmup.kind == Warmup::Kind::changing)
    findings.notes.emplace_back(
        "The arrivals or the staff change with time and have no common 'period', so there is no steady state to warm "
        "up to. The estimates and their intervals hold only for the stretch from 'warmup_time' to the end.");
  if (warmup.kind == Warmup::Kind::unsettled)
    findings.notes.emplace_back(
        "The pilot for the warm-up saw no steady state. The estimates and their intervals hold only for replications "
        "of this length that start empty. If there is a steady state, give 'warmup' a time that is long enough.");
}

void note_overloads(const QueueModel& model, Words& notes) {
  const Network& network = model.network;
  // A short day may well be overloaded; nobody takes its averages for those of a steady state.
  if (network.closes() && network.warmup == 0 && !model.found_warmup &&
      network.mean_rate(model.inputs) * network.close < 1000)
    return;
  const std::vector<double> loads = network.loads(model.inputs);
  for (std::size_t i = 0; i < loads.size(); ++i) {
    if (!(loads[i] >= 1 - 1e-9)) continue;
    notes.push_back(
        fmt::format("{} {} has a load of {:.3g}. At 1 or more there is no steady state: waits and queue lengths "
                    "grow with the length of a replication.",
                    i < network.stations.size() ? "Station" : "Resource", quote(network.pool(i).name), loads[i]));
  }
}

void note_empty_shifts(const Network& network, Words& notes) {
  for (std::size_t i = 0; i < network.stations.size() + network.resources.size(); ++i) {
    const Pool& station = network.pool(i);
    if (!network.ends_unstaffed(station)) continue;
    notes.push_back(fmt::format("{} {} has no server in its last shift, so {}.",
                                i < network.stations.size() ? "Station" : "Resource", quote(station.name),
                                station.recalls_staff
                                    ? "the last staff on duty serve those who are inside when arrivals end"
                                    : "those who wait then stay until their patience ends"));
  }
}

/// The last arrival ends the span. That matters if a batch or a service is a twentieth of it or more.
void note_short_span(const QueueModel& model, Words& notes) {
  const Network& network = model.network;
  if (network.customers == UINT64_MAX || !model.averages_over_time()) return;
  const double rate = network.mean_rate(model.inputs);
  const auto customers = static_cast<double>(network.customers);
  double left_out = 1;
  for (const CustomerSource& source : network.sources)
    left_out = std::max(left_out, source.law.batch ? model.inputs[*source.law.batch].mean() : 1);
  for (const Station& station : network.stations) {
    for (const InputId service : station.service) left_out = std::max(left_out, rate * model.inputs[service].mean());
  }
  if (customers > 20 * left_out || customers > rate * network.close) return;
  notes.emplace_back(
      "Averages over time end with the last arrival, or run on if all come at once. With so few customers they depend "
      "much on that end; give more, or a 'close' in place of 'customers' for a span of your choice.");
}

}  // namespace

Findings QueueModel::findings(const Interrupt& interrupt) const {
  Findings findings;
  if (found_warmup) note_warmup(warmup(interrupt), findings);
  if (found_ladders) findings.ladders = ladders(interrupt);
  note_overloads(*this, findings.notes);
  note_empty_shifts(network, findings.notes);
  if (network.preempts && std::ranges::max(network.classes, {}, &CustomerClass::rank).rank == 0)
    findings.notes.emplace_back("Nobody is pre-empted, since all classes have the same priority.");
  if (!found_warmup || warmup(interrupt).kind != Warmup::Kind::steady) note_short_span(*this, findings.notes);
  return findings;
}

}  // namespace simbatch
