#include "estimation/cost.hpp"

#include <algorithm>
#include <cstdint>

#include "core/error.hpp"

namespace simbatch {

double cost_of(const Scenarios& scenarios, std::size_t point, Generator generator, const Interrupt& interrupt) {
  constexpr std::uint64_t budget = 200'000;
  Sampling sampling(Stream::named({0, generator}, "cost pilot").as_seed());
  const auto model = scenarios.build(point, sampling);
  if (!model->cost_is_a_guess) return model->cost;
  for (const Source& source : sampling.sources()) sampling.watch(source.number());
  const auto simulator = model->simulator();
  Account account;
  account.draws_left = budget;
  std::uint64_t done = 0;
  double operations = 0;
  try {
    for (std::uint64_t count = 1; done < 63 && operations < 1e6;
         done += count, count = std::min<std::uint64_t>(2 * count, model->lanes)) {
      sampling.open(account, done, count);
      simulator->run(done, count, account, interrupt);
      operations = simulator->operations();
    }
  } catch (const Error& error) {
    if (error.status() == ExitStatus::stopped) throw;
    // The budget is spent, or the model has a fault that the run itself will name.
    return std::max(model->cost,
                    20.0 * static_cast<double>(budget - account.draws_left) / static_cast<double>(done + 1));
  }
  return 1 + operations / static_cast<double>(done);
}

}  // namespace simbatch
