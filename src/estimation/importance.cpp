#include "estimation/importance.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "estimation/rare/fit.hpp"
#include "random/distributions/reach.hpp"

namespace simbatch {

namespace {

/// An output is rare if it is 0 in all but this share of the replications.
constexpr double rare_share = 0.05;
constexpr std::size_t most_rare_outputs = 32;
constexpr std::size_t most_regions = 256;
// In operations, which take up to a nanosecond. A model whose replications cost more than the last is not searched.
constexpr double climbing_budget = 8e9;
constexpr double fitting_budget = 8e9;
constexpr double dearest_replication = 2e6;

/// How badly some log weights at the hits serve an output. It is at most 1 if a million replications give an error of
/// about 3%, and if the sums are not too skewed for an interval when a stopping rule ends the run at an error of 5%.
double unevenness(const rare::Hits& hits, const rare::Numbers& log_weights) {
  if (hits.values.empty()) return HUGE_VAL;
  std::array<double, 3> moments{};
  rare::Numbers terms = hits.log_masses;
  for (std::size_t order = 0; order < moments.size(); ++order) {
    for (std::size_t i = 0; i < terms.size(); ++i)
      terms[i] += std::log(std::abs(hits.values[i])) + (order > 0 ? log_weights[i] : 0);
    moments.at(order) = rare::log_total_of(terms);
  }
  const double variance = std::exp(moments[1] - 2 * moments[0]);
  const double skew = std::exp(moments[2] + moments[0] - 2 * moments[1]);
  return std::max(variance / 1000, skew / 6);
}

std::string note_on_neglect(const Output& output) {
  return fmt::format(
      "The pilot could not lead the draws to all the ways in which {} happens, so the estimate and its error may both "
      "be too low.",
      quote(output.name));
}

class RareSearch {
 public:
  RareSearch(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt)
      : scenarios_(scenarios), point_(point), plan_(plan), interrupt_(interrupt) {
    TiltPilot pilot = find_tilts(scenarios, point, plan, interrupt);
    found_.tilts = std::move(pilot.tilts);
    log_means_by_tilts_ = std::move(pilot.log_means);
    model_ = scenarios.build(point, sampling_);
  }

  Importance run() {
    // Whether a compound distribution with varying parameters has quantiles shows only when it is run.
    if (!model_->can_be_steered || plan_.cost > dearest_replication || !(open(true) || open(false))) {
      for (std::size_t output = 0; output < model_->outputs.size(); ++output) found_.checks.push_back({output});
      return std::move(found_);
    }
    climb();
    double of_tilts = 0;
    for (const Target& target : targets_)
      of_tilts = std::max(of_tilts, unevenness(target.climbers, log_weights_of_tilts(target.climbers.cloud)));
    if (of_tilts > 1) try_mixture(of_tilts);
    return std::move(found_);
  }

 private:
  struct Target {
    const Output* output;
    rare::Ascent ascent;
    /// Those of all its ways.
    rare::Hits climbers;
  };

  /// Makes the space, and learns from plain replications which outputs are rare. Returns whether the model ran.
  bool open(bool with_compounds) {
    const auto names = plan_.technique.finds_tilts.value_or(std::set<std::string>());
    std::set<std::size_t> steered;
    for (const Source& source : sampling_.sources()) {
      const Distribution& law = *source.site().distribution;
      if (!source.is_weighted() && (names.empty() || names.contains(source.site().name)) &&
          (law.is_constant() ? has_quantile(law, 0.25) : with_compounds || law.family_call() != nullptr))
        steered.insert(source.number());
    }
    std::set<std::size_t> tilted;
    for (const auto& [source, theta] : found_.tilts) tilted.insert(source);
    rare::Cloud plain{std::bit_floor(static_cast<std::size_t>(std::clamp(1e7 / plan_.cost, 64.0, 1024.0)))};
    std::vector<double> hits(model_->outputs.size());
    try {
      space_.emplace(scenarios_, point_, Stream::named(plan_.seed, "rare pilot"), steered, tilted, interrupt_);
    } catch (const Error& error) {
      if (error.status() == ExitStatus::stopped) throw;
      return false;
    }
    const std::size_t failures = space_->run(plain, 1, [&](const rare::Space::Replications& replications) {
      for (std::size_t output = 0; output < hits.size(); ++output) {
        for (const double value : replications.values(model_->outputs[output].column))
          hits[output] += value != 0 ? 1 : 0;
      }
    });
    cost_ = space_->operations() / static_cast<double>(plain.size);
    if (failures > 0 || space_->sources().empty() || cost_ > dearest_replication) return false;
    for (std::size_t output = 0; output < hits.size(); ++output) {
      if (!model_->outputs[output].is_target) continue;
      const bool is_rare = hits[output] < rare_share * static_cast<double>(plain.size);
      if (is_rare && rare_.size() < most_rare_outputs)
        rare_.push_back(output);
      else if (is_rare)
        found_.checks.push_back({output});
      has_other_outputs_ = has_other_outputs_ || !is_rare;
    }
    return true;
  }

  /// As many particles as take that many operations, within bounds.
  [[nodiscard]] std::size_t particles_for(double operations, double fewest, double most) const {
    // They are held in memory with all their coordinates.
    const double room = 8e6 / static_cast<double>(space_->sources().size());
    return static_cast<std::size_t>(std::clamp(std::min(operations / cost_, room), fewest, most));
  }

  /// An even part of the operations that are left below `limit`, for the next of several outputs.
  [[nodiscard]] double part_of(double limit, std::size_t outputs_left) const {
    return (limit - space_->operations()) / static_cast<double>(outputs_left);
  }

  void climb() {
    for (std::size_t i = 0; i < rare_.size(); ++i) {
      const Output& output = model_->outputs[rare_[i]];
      const double budget = part_of(climbing_budget, rare_.size() - i);
      Target target{&output, rare::climb(*space_, output.column, particles_for(budget / 500, 128, 2048),
                                         space_->operations() + budget)};
      const rare::Ascent& ascent = target.ascent;
      found_.checks.push_back({rare_[i], ascent.estimate, ascent.log_error, ascent.is_lower_bound});
      if (ascent.has_lost_a_way) {
        found_.notes.push_back(fmt::format(
            "The pilot could not follow one of the ways in which {} might happen. Unless that way is impossible, the "
            "estimate may be too low.",
            quote(output.name)));
      }
      for (const rare::Hits& way : ascent.ways) target.climbers.append(way);
      // Up to three kinds of particles have each counted the event.
      const double excess = target.climbers.log_total() - std::log(std::abs(ascent.estimate));
      for (double& log_mass : target.climbers.log_masses) log_mass -= std::clamp(excess, 0.0, std::log(3));
      check_reach(target);
      if (!ascent.ways.empty()) targets_.push_back(std::move(target));
    }
  }

  /// A quantile function that is written in p cannot tell the far upper tail from p = 1.
  void check_reach(const Target& target) {
    const rare::Numbers shares = target.climbers.shares();
    for (std::size_t k = 0; k < target.climbers.cloud.z.size(); ++k) {
      const Site& site = sampling_.sources()[space_->sources()[k]].site();
      double beyond = 0;
      for (std::size_t i = 0; i < shares.size(); ++i) beyond += target.climbers.cloud.z[k][i] > 8 ? shares[i] : 0;
      if (beyond < 0.01 || !site.distribution->is_constant() || has_quantile(*site.distribution, 1e-17)) continue;
      found_.notes.push_back(fmt::format(
          "{} hangs on values of {} that are rarer than 1e-15, and its distribution is not accurate there. Do not rely "
          "on the estimate.",
          quote(target.output->name), quote(site.name)));
      return;
    }
  }

  rare::Numbers log_weights_of_tilts(rare::Cloud cloud) {
    rare::Numbers logs(cloud.size);
    if (found_.tilts.empty()) return logs;
    std::map<std::size_t, Tilt> tilts;
    for (const auto& [source, theta] : found_.tilts)
      tilts.try_emplace(source, sampling_.sources()[source].site().distribution, theta, false);
    // A source that is not steered may lead the model to a variate that it did not draw before.
    for (simd::Column& column : cloud.z)
      std::ranges::replace_if(
          column, [](double z) { return std::isnan(z); }, 0);
    space_->run(cloud, 1, [&](const rare::Space::Replications& replications) {
      const Account& account = replications.account;
      for (const auto& [source, tilt] : tilts) {
        for (std::size_t i = 0; i < replications.count; ++i)
          logs[replications.first + i] += tilt.log_weight(account.sums[source][i], account.counts[source][i]);
      }
    });
    return logs;
  }

  /// For all the targets together. `notes` says where it falls short.
  rare::Components fit_components(Words& notes) {
    // The model's own distribution bounds every weight, and serves the outputs that are not rare.
    const double plain_share = has_other_outputs_ ? 0.3 : 0.1;
    rare::Components components{{plain_share}};
    const double limit = space_->operations() + fitting_budget;
    for (std::size_t i = 0; i < targets_.size(); ++i) {
      const double budget = part_of(limit, targets_.size() - i);
      rare::Fit fit = rare::fit_mixture(*space_, targets_[i].output->column, targets_[i].ascent,
                                        {std::max<std::size_t>(most_regions / targets_.size(), 16),
                                         particles_for(budget / 30, 1024, 65536), space_->operations() + budget});
      for (NormalMixture::Component& component : fit.components) {
        component.share *= (1 - plain_share) / static_cast<double>(targets_.size());
        components.push_back(std::move(component));
      }
      if (fit.neglected > 0.01) notes.push_back(note_on_neglect(*targets_[i].output));
    }
    return components;
  }

  /// Replaces the tilts, unless the mixture does not do much better or the model cannot bear it.
  void try_mixture(double of_tilts) {
    Words notes;
    rare::Components components = fit_components(notes);
    const auto wanted = static_cast<double>(std::max<std::size_t>(4096, 32 * components.size()));
    const std::size_t size = particles_for(fitting_budget / 30 / static_cast<double>(targets_.size()), 1024, wanted);
    double of_mixture = 0;
    std::size_t failures = 0;
    for (const Target& target : targets_) {
      const rare::Trial trial = rare::try_out(components, size, *space_, target.output->column);
      failures += trial.failures;
      const auto by_tilts = log_means_by_tilts_.find(target.output->column);
      if (by_tilts != log_means_by_tilts_.end() && by_tilts->second > trial.hits.log_total() + std::log(2)) {
        // Each of the two misses a way, and the tilts miss less.
        found_.notes.push_back(note_on_neglect(*target.output));
        return;
      }
      rare::Numbers log_weights = trial.hits.log_masses;
      for (double& log_weight : log_weights) log_weight += std::log(size);
      of_mixture = std::max(of_mixture, unevenness(trial.hits, log_weights));
    }
    if (failures > 0) {
      found_.notes.emplace_back(
          "The model fails or has no finite value far out in its tails, so the pilot could not lead the draws to all "
          "the ways in which a rare output happens. The estimates and their errors may be too low.");
      return;
    }
    found_.notes.insert(found_.notes.end(), notes.begin(), notes.end());
    if (of_tilts <= std::min(2 * of_mixture, 10.0)) return;
    found_.tilts.clear();
    found_.mixture = std::make_shared<NormalMixture>(space_->coordinates(), std::move(components));
  }

  const Scenarios& scenarios_;
  std::size_t point_;
  const Plan& plan_;
  const Interrupt& interrupt_;
  Sampling sampling_{plan_.seed};
  std::unique_ptr<Model> model_;
  std::optional<rare::Space> space_;
  /// Operations for a particle.
  double cost_ = 0;
  /// The numbers of the outputs that are searched for.
  std::vector<std::size_t> rare_;
  /// Those of them that the climb has reached.
  std::vector<Target> targets_;
  bool has_other_outputs_ = false;
  std::map<std::size_t, double> log_means_by_tilts_;
  Importance found_;
};

}  // namespace

Importance find_importance(const Scenarios& scenarios, std::size_t point, const Plan& plan,
                           const Interrupt& interrupt) {
  return RareSearch(scenarios, point, plan, interrupt).run();
}

}  // namespace simbatch
