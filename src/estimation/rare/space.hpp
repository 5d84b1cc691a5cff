#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <vector>

#include "estimation/model.hpp"
#include "estimation/rare/cloud.hpp"
#include "random/normal_mixture.hpp"

namespace simbatch::rare {

/// A model as a function on standard normal space. It adds a coordinate whenever the model draws a variate that it has
/// not drawn before. Sources that are not steered draw anew in each run.
class Space {
 public:
  /// The replications of some consecutive particles.
  struct Replications {
    /// An output times the weight of the job's own tilts and proposals.
    [[nodiscard]] Numbers values(std::size_t column) const;

    std::size_t first;
    std::size_t count;
    Simulator& simulator;
    const Account& account;
  };
  using Reader = std::function<void(const Replications&)>;

  /// Accounts keep the sums of the `watched` sources.
  Space(const Scenarios& scenarios, std::size_t point, Stream stream, std::set<std::size_t> steered,
        const std::set<std::size_t>& watched, const Interrupt& interrupt);
  ~Space();
  Space(const Space&) = delete;
  Space& operator=(const Space&) = delete;

  /// Runs the model at each particle times `scale`. The reader does not see those at which the model fails. Returns
  /// how many they are.
  std::size_t run(Cloud& cloud, double scale, const Reader& read);
  /// Likewise, and marks the variates that were not drawn.
  std::size_t run_and_mark(Cloud& cloud, const Reader& read);
  /// Fills in the coordinates that a cloud lacks, from the standard normal distribution.
  void widen(Cloud& cloud);

  [[nodiscard]] const Model& model() const { return *model_; }
  [[nodiscard]] const NormalMixture::Coordinates& coordinates() const { return coordinates_; }
  /// For each coordinate, the number of its source.
  [[nodiscard]] const std::vector<std::size_t>& sources() const { return sources_; }
  /// The operations so far. A search is bounded by these, so that its result does not depend on the clock.
  [[nodiscard]] double operations() const { return simulator_->operations() + overhead_; }
  /// Counts work that is done outside the model, and answers signals.
  void charge(double operations);

  Dice dice;

 private:
  class Replay;

  std::size_t run_batch(std::size_t first, std::size_t count, const Reader& read);
  void supply(VariateId variate, const Draw& draw, double* normals);

  const Interrupt& interrupt_;
  Sampling sampling_;
  std::unique_ptr<Model> model_;
  std::unique_ptr<Simulator> simulator_;
  Account account_;
  NormalMixture::Coordinates coordinates_;
  std::vector<std::size_t> sources_;
  double overhead_ = 0;
  std::uint64_t replications_ = 0;
  /// The draws that a replication may take, for a steered loop may never end. The first run sets it.
  std::uint64_t allowance_ = 0;
  std::uint64_t draws_ = 0;

  // Of the run that is under way.
  Cloud* cloud_ = nullptr;
  Cloud* marked_ = nullptr;
  double scale_ = 1;
  std::size_t first_ = 0;
};

}  // namespace simbatch::rare
