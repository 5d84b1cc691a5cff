#include <map>
#include <memory>
#include <mutex>

#include "builders/builders.hpp"
#include "builders/events/network_reader.hpp"
#include "simd/lockstep_lanes.hpp"

namespace simbatch {

namespace {

/// What the models of a job share: the files that it replays, and by point what the pilots have found.
class Shared {
 public:
  struct Pilots {
    Found<Warmup> warmup;
    Found<std::vector<Ladder>> ladders;
  };

  explicit Shared(const Context& context) {
    const std::span<const Setting> sources = tables_of(context.root.find("source"));
    for (std::size_t i = 0; i < sources.size(); ++i) {
      if (sources[i].is_table() && sources[i].find("file") != nullptr) replays[i] = read_replay(context, sources[i]);
    }
  }

  std::shared_ptr<Pilots> pilots_at(std::size_t point) {
    const std::scoped_lock lock(mutex_);
    std::shared_ptr<Pilots>& found = pilots_[point];
    return found ? found : found = std::make_shared<Pilots>();
  }

  Replays replays;

 private:
  std::mutex mutex_;
  std::map<std::size_t, std::shared_ptr<Pilots>> pilots_;
};

bool is_auto(const std::optional<Setting>& warmup) { return warmup && warmup->is_text() && warmup->text() == "auto"; }

std::unique_ptr<QueueModel> read_network(const ModelRequest& job, const Replays& replays) {
  auto model = std::make_unique<QueueModel>();
  NetworkReader(job, replays, *model).read();
  Network& network = model->network;
  network.needs_snapping = network.rounds_ties(model->inputs);
  // A wait is a difference of times, and so is rounded.
  network.target *= 1 + 1e-9;
  for (Station& station : network.stations) station.target *= 1 + 1e-9;
  if (const auto warmup = job.find("warmup"); warmup && !is_auto(warmup)) {
    network.warmup = EventReader(job, *model).amount(*warmup);
    if (network.warmup >= network.close) warmup->reject("'warmup' must end before 'close'");
  }
  model->complete();
  read_details(job, *model);
  const Setting* method = job.root.find("method");
  const std::size_t choice = method == nullptr ? 0 : method->choice({"auto", "events", "recursion"});
  const auto obstacle = obstacle_to_recursion(network);
  if (choice == 2 && obstacle) method->reject("the recursion does not serve for this network: " + *obstacle);
  model->uses_recursion = choice != 1 && !obstacle;
  if (model->uses_recursion) model->least_lanes = simd::lockstep_lanes;
  return model;
}

std::unique_ptr<Model> read_queue(const ModelRequest& job, Seed seed, Shared& shared) {
  std::unique_ptr<QueueModel> model = read_network(job, shared.replays);
  const bool finds_warmup = is_auto(job.find("warmup"));
  const bool has_ladders =
      std::ranges::any_of(model->outputs, [](const Output& output) { return output.ladder.has_value(); });
  if (finds_warmup || has_ladders) {
    const std::shared_ptr<Shared::Pilots> pilots = shared.pilots_at(job.point);
    if (finds_warmup) model->found_warmup = {pilots, &pilots->warmup};
    if (has_ladders) model->found_ladders = {pilots, &pilots->ladders};
    model->pilot_seed = Stream::named(seed, "warm-up pilot").as_seed();
    model->make_pilot = [job, root = std::make_shared<const Setting>(job.root),
                         replays = shared.replays](Sampling& sampling) {
      Plan unused;
      return read_network({Bindings(job), *root, job.sweep, job.point, Reduction(nullptr, unused), sampling}, replays);
    };
  }
  if (job.root.find("stop") != nullptr) model->mark_constants();
  return model;
}

}  // namespace

std::unique_ptr<Study> build_queue(const Context& context) {
  const auto build = [seed = context.seed, shared = std::make_shared<Shared>(context)](const ModelRequest& job) {
    return read_queue(job, seed, *shared);
  };
  return build_estimation(
      context,
      {"a queue network", {"close", "customers", "warmup", "target"}, build, false, EventModel::most_replications});
}

}  // namespace simbatch
