#include <fmt/format.h>

#include <algorithm>

#include "core/error.hpp"
#include "estimation/point.hpp"

namespace simbatch {

Words check_proposals(const Scenarios& scenarios, const Point& point, const Interrupt& interrupt) {
  if (std::ranges::none_of(point.sampling.sources(), &Source::has_proposal)) return {};
  Sampling sampling(Stream::named(point.sampling.seed, "probe").as_seed());
  sampling.probes = true;
  const auto model = scenarios.build(point.number, sampling);
  const auto simulator = model->simulator();
  Account account;
  // Without its proposals a model may never end, or fail. What was seen until then still holds.
  account.draws_left = 1'000'000;
  try {
    for (std::uint64_t first = 0; first < 4096; first += model->lanes) {
      sampling.open(account, first, model->lanes);
      simulator->run(first, model->lanes, account, interrupt);
    }
  } catch (const Error& error) {
    if (error.status() == ExitStatus::stopped) throw;
  }
  Words notes;
  for (const auto& [number, share] : account.missed) {
    notes.push_back(fmt::format(
        "The proposal for {} misses part of the support, about {:.2g}% of the probability. The estimates are "
        "biased unless the outputs are 0 there.",
        quote(sampling.sources()[number].site().name), 100 * share));
  }
  return notes;
}

}  // namespace simbatch
