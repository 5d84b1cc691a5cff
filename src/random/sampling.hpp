#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "random/distributions/from_normal.hpp"
#include "random/distributions/tilt.hpp"
#include "random/picks.hpp"
#include "random/points.hpp"
#include "random/steering.hpp"

namespace simbatch {

/// What the sources of randomness have added up for each replication of a batch, besides its variates.
struct Account {
  std::uint64_t first = 0;
  /// The log of the likelihood ratio.
  simd::Column log_weight;
  /// For a `NormalMixture`: the component that the replication draws from, and a row for each component with the log
  /// of its part in the density.
  std::vector<std::uint32_t> components;
  simd::Column log_densities;
  /// Where its components have slopes: the normal variates so far, and room for how far they move each component.
  std::vector<simd::Column> normals;
  simd::Column shifts;
  /// For a `VegasMap`: one over the density of its bins, the defensive replications as counted from `first`, and if it
  /// keeps them the bins on each axis.
  simd::Column stretches;
  std::vector<std::uint32_t> defensive;
  std::vector<std::vector<std::uint16_t>> bins;
  /// By the number of a watched source: the sum and the count of its variates.
  std::vector<simd::Column> sums;
  std::vector<simd::Column> counts;
  /// By the number of a source, while probing: the share of its distribution that its proposal never gives.
  std::map<std::size_t, double> missed;
  /// Bounds a pilot: it fails once this many variates have been entered here.
  std::uint64_t draws_left = UINT64_MAX;

  /// Whether any draw is entered here.
  [[nodiscard]] bool is_kept() const {
    return !log_weight.empty() || std::ranges::any_of(sums, [](const simd::Column& sum) { return !sum.empty(); });
  }
  void spend(std::uint64_t draws) {
    if (draws > draws_left) throw RandomFault("the pilot has used up its draws");
    draws_left -= draws;
  }
};

/// A place in a model where variates are drawn.
struct Site {
  /// As the job knows it. Several sites may share one.
  std::string name;
  SharedDistribution distribution;
  /// The variates of one draw.
  std::uint32_t elements = 1;
  /// A replication may draw here any number of times.
  bool repeats = false;
  /// The model makes something else of the variates than the name says, so they cannot be weighted or watched by it.
  bool is_hidden = false;
  /// Set if the elements matter less and less. See `Dimensions`.
  std::optional<std::uint32_t> rank;
};

class Sampling;

/// A site as the variance reduction has it drawn.
class Source {
 public:
  Source(const Sampling& sampling, Site site, std::size_t number)
      : site_(std::move(site)), number_(number), sampling_(sampling) {}

  [[nodiscard]] const Site& site() const { return site_; }
  [[nodiscard]] std::size_t number() const { return number_; }
  [[nodiscard]] bool is_weighted() const { return proposal_ || tilt_; }
  [[nodiscard]] bool has_proposal() const { return proposal_ != nullptr; }
  [[nodiscard]] bool is_steered() const { return steered_; }
  [[nodiscard]] bool is_watched() const { return watched_; }
  /// No variance reduction places, weights, steers or watches its variates.
  [[nodiscard]] bool is_plain() const { return !in_point_set_ && !is_weighted() && !is_steered() && !watched_; }
  /// Rough operations for a variate.
  [[nodiscard]] double cost() const;

  /// Places a draw in the point set: element `element` of the site's draw number `pass` in the replication.
  void locate(Draw& draw, std::uint64_t pass, std::uint32_t element) const;
  /// Checks the parameters and draws. `log_weights` is set only if the source is weighted.
  void sample(const Draw& draw, Varying varying, double* out, double* log_weights) const;
  /// Whether `sample_rows` can be used, and is the faster for so few lanes.
  [[nodiscard]] bool prefers_rows(std::size_t lanes) const {
    return lanes > 0 && lanes <= batch_size / 4 && is_plain() && sampler_->takes_rows();
  }
  /// What `sample` gives for the draws that are numbered from `draw.number` on, all with the same parameters.
  void sample_rows(const Draw& draw, Varying varying, LaneRows rows) const;
  /// In place of `sample`, for a source that is steered.
  void steer(VariateId variate, const Draw& draw, Varying varying, double* out) const;
  /// Enters a variate for each lane in the account.
  void enter(Account& account, const Lanes& lanes, const double* values, const double* log_weights) const;

 private:
  friend class Sampling;

  void weigh(Varying varying, const double* values, std::size_t count, double* log_weights) const;
  void probe(const Draw& draw, Varying varying, const double* values) const;

  Site site_;
  std::size_t number_;
  const Sampling& sampling_;
  SharedDistribution sampler_;
  SharedDistribution proposal_;
  std::optional<Tilt> tilt_;
  std::optional<FromNormal> from_normal_;
  /// For a constant proposal on whole numbers, the log weight of each from `least_`.
  std::vector<double> log_weights_;
  double least_ = 0;
  bool in_point_set_ = false;
  bool steered_ = false;
  bool watched_ = false;
  /// Its number among the draws that share its `Dimensions`.
  std::size_t placing_ = 0;
};

/// How one model gets its random numbers. The model adds its sites while it is built, and must not outlive this.
class Sampling {
 public:
  explicit Sampling(Seed model_seed) : seed(model_seed) {}
  Sampling(const Sampling&) = delete;
  Sampling& operator=(const Sampling&) = delete;

  Seed seed;
  PointSet points;
  /// The names that take part in the point set, or empty for all.
  std::set<std::string> in_point_set;
  /// The names that the job may put on Sobol points or in strata, or empty for all. Pilots see it too, so that they
  /// study the model of the run.
  std::optional<std::set<std::string>> spread_in_run;
  /// By a site's name, and else by its number.
  std::map<std::string, double> tilts;
  std::map<std::size_t, double> tilts_by_number;
  /// For all other sites that are not hidden.
  std::optional<double> common_tilt;
  /// Only for a model that `can_be_steered`.
  std::shared_ptr<const Steering> steering;
  /// Draws from the model's own distributions, and only looks at whether the proposals could have given the values.
  bool probes = false;
  /// From the model: how the job could get more out of this sampling.
  std::set<std::string> advice;

  [[nodiscard]] bool may_spread(const std::string& name) const {
    return spread_in_run && (spread_in_run->empty() || spread_in_run->contains(name));
  }

  /// A proposal takes its varying parameters from the same list as the site's distribution.
  const Source& add(Site site, SharedDistribution proposal = nullptr);

  /// Has accounts keep the sum and the count of a source's variates.
  void watch(std::size_t source) { sources_[source].watched_ = true; }
  [[nodiscard]] const std::deque<Source>& sources() const { return sources_; }
  [[nodiscard]] bool is_weighted() const { return steering || std::ranges::any_of(sources_, &Source::is_weighted); }
  /// Empties an account for the replications from `first`.
  void open(Account& account, std::uint64_t first, std::size_t count) const;
  /// Completes its log weights, once the replications have run.
  void close(Account& account) const {
    if (steering) steering->close(account);
  }

 private:
  friend class Source;

  std::deque<Source> sources_;
  /// The dimensions of the sites that are drawn once come first. Those that repeat take turns for the rest.
  Dimensions single_dimensions_;
  Dimensions repeating_dimensions_;
};

}  // namespace simbatch
