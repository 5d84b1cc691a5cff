#include "estimation/tilt_search.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "core/error.hpp"
#include "core/log_sum.hpp"

namespace simbatch {

namespace {

constexpr std::size_t most_sources = 64;
constexpr std::size_t most_targets = 32;
constexpr double strongest_push = 40;

/// For each source that may be tilted.
using Thetas = std::vector<double>;

/// A replication in which some target is not 0.
struct Hit {
  std::vector<double> sums;
  std::vector<double> counts;
  /// The log of each target's magnitude.
  std::vector<double> logs;
  /// The log of the sum, over the trials, of their density over the model's.
  double log_density = -HUGE_VAL;
};

/// The likelihood ratio of one choice of tilts.
class Ratio {
 public:
  Ratio(const std::vector<const Source*>& sources, const Thetas& thetas) : tilts_(sources.size()) {
    for (std::size_t i = 0; i < sources.size(); ++i) {
      if (thetas[i] != 0) tilts_[i].emplace(sources[i]->site().distribution, thetas[i], false);
    }
  }
  [[nodiscard]] double log_weight(const Hit& hit) const {
    double sum = 0;
    for (std::size_t i = 0; i < tilts_.size(); ++i)
      sum += tilts_[i] ? tilts_[i]->log_weight(hit.sums[i], hit.counts[i]) : 0;
    return sum;
  }

 private:
  std::vector<std::optional<Tilt>> tilts_;
};

class Search {
 public:
  Search(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt)
      : scenarios_(scenarios),
        point_(point),
        stream_(Stream::named(plan.seed, "tilt pilot")),
        interrupt_(interrupt),
        sampling_(plan.seed),
        model_(scenarios.build(point, sampling_)) {
    const auto names = plan.technique.finds_tilts.value_or(std::set<std::string>());
    for (const Source& source : sampling_.sources()) {
      const Site& site = source.site();
      if (source.is_weighted() || sources_.size() == most_sources || !(names.empty() || names.contains(site.name)) ||
          !TiltFinder::suits(*site.distribution))
        continue;
      sources_.push_back(&source);
      finders_.emplace_back(site.distribution);
    }
    for (const Output& output : model_->outputs) {
      if (output.is_target && !output.ladder && targets_.size() < most_targets) targets_.push_back(output.column);
    }
    size_ = std::bit_floor(static_cast<std::size_t>(std::clamp(1e7 / plan.cost, 64.0, 1024.0)));
    draws_.resize(sources_.size());
  }

  TiltPilot run() {
    if (sources_.empty() || targets_.empty() || !attempt(Thetas(sources_.size()))) return {};
    explore();
    if (hits_.empty()) return {};
    Thetas thetas;
    for (int iteration = 0; iteration < 5; ++iteration) {
      thetas = match_means();
      attempt(thetas);
    }
    return {as_found(best_part_of(thetas)), sure_log_means()};
  }

 private:
  [[nodiscard]] FoundTilts as_found(const Thetas& thetas) const {
    FoundTilts found;
    for (std::size_t i = 0; i < thetas.size(); ++i) {
      if (thetas[i] != 0) found[sources_[i]->number()] = thetas[i];
    }
    return found;
  }

  /// Adds a trial to the pool, unless the model cannot bear these tilts.
  bool attempt(const Thetas& thetas) {
    interrupt_.check();
    std::vector<Hit> hits;
    try {
      Ratio ratio(sources_, thetas);
      hits = simulate(thetas, ratio);
      for (Hit& hit : hits) {
        for (const Ratio& earlier : trials_) hit.log_density = log_sum(hit.log_density, -earlier.log_weight(hit));
      }
      trials_.push_back(std::move(ratio));
    } catch (const RandomFault&) {
      return false;
    } catch (const Error& error) {
      if (error.status() == ExitStatus::stopped) throw;
      return false;
    }
    hits_.insert(hits_.end(), std::make_move_iterator(hits.begin()), std::make_move_iterator(hits.end()));
    for (Hit& hit : hits_) hit.log_density = log_sum(hit.log_density, -trials_.back().log_weight(hit));
    return true;
  }

  std::vector<Hit> simulate(const Thetas& thetas, const Ratio& ratio) {
    Sampling sampling(stream_.child(++attempts_).as_seed());
    sampling.tilts_by_number = as_found(thetas);
    const auto model = scenarios_.build(point_, sampling);
    for (const Source* source : sources_) sampling.watch(source->number());
    const auto simulator = model->simulator();
    Account account;
    // A tilt can keep a loop or a queue from ever ending.
    if (!trials_.empty())
      account.draws_left =
          size_ * static_cast<std::uint64_t>(5000 + 50 * std::accumulate(draws_.begin(), draws_.end(), 0.0));
    std::vector<Hit> hits;
    for (std::size_t first = 0, count = std::min(model->lanes, size_); first < size_; first += count) {
      sampling.open(account, first, count);
      simulator->run(first, count, account, interrupt_);
      std::vector<Hit> batch(count);
      for (std::size_t lane = 0; lane < count; ++lane) {
        for (std::size_t i = 0; i < sources_.size(); ++i) {
          batch[lane].sums.push_back(account.sums[sources_[i]->number()][lane]);
          batch[lane].counts.push_back(account.counts[sources_[i]->number()][lane]);
          if (trials_.empty()) draws_[i] += batch[lane].counts[i] / static_cast<double>(size_);
        }
      }
      for (const std::size_t target : targets_) {
        const double* values = simulator->column(target);
        for (std::size_t lane = 0; lane < count; ++lane) {
          // The job's own tilts and proposals are part of the output here.
          const double given = sampling.is_weighted() ? account.log_weight[lane] - ratio.log_weight(batch[lane]) : 0;
          batch[lane].logs.push_back(std::isfinite(values[lane]) && std::isfinite(given)
                                         ? std::log(std::abs(values[lane])) + given
                                         : -HUGE_VAL);
        }
      }
      for (Hit& hit : batch) {
        if (std::ranges::max(hit.logs) > -HUGE_VAL) hits.push_back(std::move(hit));
      }
    }
    return hits;
  }

  /// All sources together, each alone, and some patterns of signs.
  [[nodiscard]] std::vector<Thetas> directions() const {
    const std::size_t count = sources_.size();
    std::set<Thetas> found{Thetas(count, 1)};
    for (std::size_t alone = 0; count <= 8 && alone < count; ++alone) {
      Thetas direction(count);
      direction[alone] = 1;
      found.insert(direction);
    }
    for (std::uint64_t pattern = 0; pattern < 8; ++pattern) {
      const std::uint64_t signs = count <= 4 ? 2 * pattern : stream_.child(~pattern).key & ~std::uint64_t{1};
      Thetas direction;
      for (std::size_t i = 0; i < count; ++i) direction.push_back((signs >> i & 1U) != 0 ? -1 : 1);
      found.insert(direction);
    }
    return {found.begin(), found.end()};
  }

  /// Goes one level beyond that at which every target has been hit often enough.
  void explore() {
    const std::vector<Thetas> ways = directions();
    bool is_last = false;
    for (int level = 0; level < 12 && !is_last; ++level) {
      is_last = fewest_hits() >= 50;
      for (const Thetas& way : ways) {
        double draws = 0;
        for (std::size_t i = 0; i < way.size(); ++i) draws += std::abs(way[i]) * draws_[i];
        const double push = std::ldexp(1 / std::sqrt(std::max(draws, 1.0)), level);
        if (push > strongest_push) continue;
        for (const double side : {-push, push}) {
          Thetas thetas;
          for (std::size_t i = 0; i < way.size(); ++i)
            thetas.push_back(way[i] == 0 ? 0 : finders_[i].theta_for_shift(side * way[i]));
          attempt(thetas);
        }
      }
    }
  }

  [[nodiscard]] std::size_t fewest_hits() const {
    std::size_t fewest = SIZE_MAX;
    for (std::size_t target = 0; target < targets_.size(); ++target)
      fewest = std::min<std::size_t>(
          fewest, std::ranges::count_if(hits_, [&](const Hit& hit) { return hit.logs[target] > -HUGE_VAL; }));
    return fewest;
  }

  /// The log of the mean magnitude of each target.
  [[nodiscard]] std::vector<double> log_means() const {
    std::vector<double> means(targets_.size(), -HUGE_VAL);
    for (const Hit& hit : hits_) {
      for (std::size_t target = 0; target < means.size(); ++target)
        means[target] = log_sum(means[target], hit.logs[target] - hit.log_density);
    }
    for (double& mean : means) mean -= std::log(size_);
    return means;
  }

  [[nodiscard]] std::map<std::size_t, double> sure_log_means() const {
    const std::vector<double> means = log_means();
    std::map<std::size_t, double> sure;
    for (std::size_t target = 0; target < means.size(); ++target) {
      double squared_shares = 0;
      for (const Hit& hit : hits_)
        squared_shares += std::exp(2 * (hit.logs[target] - hit.log_density - means[target] - std::log(size_)));
      if (squared_shares < 0.01) sure[targets_[target]] = means[target];
    }
    return sure;
  }

  /// The cross-entropy step: each source gets the mean that it has where the targets get their value.
  [[nodiscard]] Thetas match_means() const {
    const std::vector<double> means = log_means();
    std::vector<double> sums(sources_.size());
    std::vector<double> counts(sources_.size());
    for (const Hit& hit : hits_) {
      double share = 0;
      for (std::size_t target = 0; target < means.size(); ++target)
        share += means[target] == -HUGE_VAL ? 0 : std::exp(hit.logs[target] - hit.log_density - means[target]);
      for (std::size_t i = 0; i < sums.size(); ++i) {
        sums[i] += share * hit.sums[i];
        counts[i] += share * hit.counts[i];
      }
    }
    Thetas thetas;
    for (std::size_t i = 0; i < sums.size(); ++i)
      thetas.push_back(counts[i] > 0 ? finders_[i].theta_for_mean(sums[i] / counts[i]) : 0);
    return thetas;
  }

  /// The log of the greatest second moment, relative to the squared mean, that a target would have.
  [[nodiscard]] double worst_moment(const Thetas& thetas, const std::vector<double>& means) const {
    const Ratio ratio(sources_, thetas);
    std::vector<double> moments(means.size(), -HUGE_VAL);
    for (const Hit& hit : hits_) {
      const double weight = ratio.log_weight(hit) - hit.log_density;
      for (std::size_t target = 0; target < means.size(); ++target) {
        if (means[target] > -HUGE_VAL)
          moments[target] = log_sum(moments[target], 2 * (hit.logs[target] - means[target]) + weight);
      }
    }
    return std::ranges::max(moments) - std::log(size_);
  }

  [[nodiscard]] Thetas best_part_of(const Thetas& thetas) const {
    const std::vector<double> means = log_means();
    Thetas best(thetas.size());
    // Fitting each tilt to the pool's noise alone gains about one over the size of a trial.
    double least = worst_moment(best, means) - 10.0 * static_cast<double>(thetas.size()) / static_cast<double>(size_);
    for (const double part : {1.0, 0.9, 0.75, 0.5, 0.25}) {
      Thetas scaled = thetas;
      for (double& theta : scaled) theta *= part;
      try {
        if (const double moment = worst_moment(scaled, means); moment < least)
          std::tie(best, least) = std::pair(scaled, moment);
      } catch (const RandomFault&) {
        continue;
      }
    }
    return best;
  }

  const Scenarios& scenarios_;
  std::size_t point_;
  Stream stream_;
  const Interrupt& interrupt_;
  Sampling sampling_;
  std::unique_ptr<Model> model_;
  std::vector<const Source*> sources_;
  std::vector<TiltFinder> finders_;
  std::vector<std::size_t> targets_;
  /// The replications of a trial.
  std::size_t size_ = 0;
  /// The mean count of each source's variates, without a tilt.
  std::vector<double> draws_;
  std::uint64_t attempts_ = 0;
  std::vector<Ratio> trials_;
  std::vector<Hit> hits_;
};

}  // namespace

TiltPilot find_tilts(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt) {
  return Search(scenarios, point, plan, interrupt).run();
}

}  // namespace simbatch
