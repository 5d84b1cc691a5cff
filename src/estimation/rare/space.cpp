#include "estimation/rare/space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "simd/variates.hpp"

namespace simbatch::rare {

namespace {

constexpr std::size_t most_coordinates = 2048;
constexpr std::uint64_t first_allowance = 200'000;
// In operations.
constexpr double cost_of_a_coordinate = 12;
constexpr double cost_of_a_particle = 50;
constexpr double cost_of_a_failure = 50'000;

}  // namespace

class Space::Replay : public Steering {
 public:
  explicit Replay(Space& space) : space_(space) {}
  void supply(VariateId variate, const Draw& draw, double* normals) const override {
    space_.supply(variate, draw, normals);
  }
  [[nodiscard]] bool wants_scores() const override { return true; }

 private:
  Space& space_;
};

Numbers Space::Replications::values(std::size_t column) const {
  const double* plain = simulator.column(column);
  Numbers weighted(plain, plain + count);
  for (std::size_t lane = 0; lane < count; ++lane) {
    if (weighted[lane] != 0 && account.log_weight[lane] != 0) weighted[lane] *= std::exp(account.log_weight[lane]);
  }
  return weighted;
}

Space::Space(const Scenarios& scenarios, std::size_t point, Stream stream, std::set<std::size_t> steered,
             const std::set<std::size_t>& watched, const Interrupt& interrupt)
    : dice(stream.child(0)), interrupt_(interrupt), sampling_(stream.child(1).as_seed()) {
  const auto replay = std::make_shared<Replay>(*this);
  replay->sources = std::move(steered);
  sampling_.steering = replay;
  model_ = scenarios.build(point, sampling_);
  for (const std::size_t source : watched) sampling_.watch(source);
  simulator_ = model_->simulator();
}

Space::~Space() = default;

void Space::charge(double operations) {
  overhead_ += operations;
  interrupt_.check();
}

void Space::widen(Cloud& cloud) {
  while (cloud.z.size() < sources_.size()) dice.normals(cloud.z.emplace_back(cloud.size));
}

void Space::supply(VariateId variate, const Draw& draw, double* normals) {
  const Lanes& lanes = draw.lanes;
  auto found = coordinates_.find(variate);
  if (found == coordinates_.end() && sources_.size() == most_coordinates) {
    draw.uniforms(0, normals);
    return simd::normal_quantile(normals, lanes.count, normals);
  }
  if (found == coordinates_.end()) {
    found = coordinates_.emplace(variate, sources_.size()).first;
    sources_.push_back(variate.first);
    widen(*cloud_);
  }
  const auto particle = [&](std::size_t lane) { return first_ + lanes.replication(lane) - account_.first; };
  const simd::Column& column = cloud_->z[found->second];
  for (std::size_t lane = 0; lane < lanes.count; ++lane) normals[lane] = scale_ * column[particle(lane)];
  if (marked_ == nullptr) return;
  while (marked_->z.size() < sources_.size()) marked_->z.emplace_back(cloud_->size, NAN);
  for (std::size_t lane = 0; lane < lanes.count; ++lane) marked_->z[found->second][particle(lane)] = normals[lane];
}

std::size_t Space::run_batch(std::size_t first, std::size_t count, const Reader& read) {
  first_ = first;
  sampling_.open(account_, replications_, count);
  replications_ += count;
  const std::uint64_t allowed = account_.draws_left = count * (allowance_ > 0 ? allowance_ : first_allowance);
  try {
    simulator_->run(account_.first, count, account_, interrupt_);
  } catch (const Error& error) {
    if (error.status() == ExitStatus::stopped) throw;
    charge(cost_of_a_failure + cost_of_a_coordinate * static_cast<double>(allowed - account_.draws_left));
    // In the first run the fault is the model's own, and the run itself will name it.
    if (count == 1 || allowance_ == 0) return count;
    const std::size_t failures = run_batch(first, count / 2, read);
    return failures + run_batch(first + count / 2, count - count / 2, read);
  }
  draws_ += allowed - account_.draws_left;
  read({first, count, *simulator_, account_});
  return 0;
}

std::size_t Space::run(Cloud& cloud, double scale, const Reader& read) {
  widen(cloud);
  cloud_ = &cloud;
  scale_ = scale;
  std::size_t failures = 0;
  for (std::size_t first = 0; first < cloud.size; first += model_->lanes)
    failures += run_batch(first, std::min(model_->lanes, cloud.size - first), read);
  if (allowance_ == 0) allowance_ = 5000 + 50 * draws_ / cloud.size;
  charge(static_cast<double>(cloud.size) *
         (cost_of_a_particle + cost_of_a_coordinate * static_cast<double>(sources_.size())));
  return failures;
}

std::size_t Space::run_and_mark(Cloud& cloud, const Reader& read) {
  Cloud marked{cloud.size};
  marked_ = &marked;
  const std::size_t failures = run(cloud, 1, read);
  marked_ = nullptr;
  cloud = std::move(marked);
  return failures;
}

}  // namespace simbatch::rare
