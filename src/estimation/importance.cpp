#include "estimation/importance.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "estimation/rare/fit.hpp"

namespace simbatch {

namespace {

/// An output is rare if it is 0 in all but this share of the replications.
constexpr double rare_share = 0.05;
constexpr std::size_t most_rare_outputs = 32;
constexpr std::size_t most_regions = 256;
// In operations: for the whole search, and for a replication of a model that is searched at all.
constexpr double search_budget = 4e10;
constexpr double dearest_replication = 2e6;

bool has_quantiles(const Distribution& law) {
  try {
    return !std::isnan(law.upper_quantile({}, 0.25));
  } catch (const RandomFault&) {
    return false;
  }
}

/// The moments of an output's magnitude times the weights of some sampling, as logs.
struct WeightMoments {
  /// `log_mass`: the probability that the particle stands for.
  void add(double log_mass, double log_value, double log_weight) {
    for (std::size_t order = 0; order < 3; ++order)
      terms.at(order).push_back(log_mass + log_value + static_cast<double>(order) * (log_value + log_weight));
  }

  /// At most 1 if a million replications give an error of about 3%, and if the sums are not too skewed for an interval
  /// when a stopping rule ends the run at an error of 5%.
  [[nodiscard]] double unevenness() const {
    const double first = rare::log_total_of(terms[0]);
    const double second = rare::log_total_of(terms[1]) - 2 * first;
    const double third = rare::log_total_of(terms[2]) - 3 * first;
    return terms[0].empty() ? 0 : std::max(std::exp(second) / 1000, std::exp(third - 2 * second) / 6);
  }

  std::array<rare::Numbers, 3> terms;
};

class RareSearch {
 public:
  RareSearch(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt)
      : scenarios_(scenarios), point_(point), plan_(plan), interrupt_(interrupt) {
    found_.tilts = find_tilts(scenarios, point, plan, interrupt);
    model_ = scenarios.build(point, sampling_);
  }

  Importance run() {
    // Whether a compound distribution with varying parameters has quantiles shows only when it is run.
    if (!model_->can_be_steered || plan_.cost > dearest_replication || !(open(true) || open(false))) {
      for (std::size_t output = 0; output < model_->outputs.size(); ++output) found_.checks.push_back({output});
      return std::move(found_);
    }
    std::vector<rare::Fit> fits;
    for (std::size_t i = 0; i < rare_.size(); ++i) {
      if (auto fit = search(rare_[i], rare_.size() - i)) fits.push_back(std::move(*fit));
    }
    if (fits.empty()) return std::move(found_);
    // The model's own distribution bounds every weight, and serves the outputs that are not rare.
    const double plain_share = has_other_outputs_ ? 0.3 : 0.1;
    rare::Components components{{plain_share}};
    for (rare::Fit& fit : fits) {
      for (NormalMixture::Component& component : fit.components) {
        component.share *= (1 - plain_share) / static_cast<double>(fits.size());
        components.push_back(std::move(component));
      }
    }
    if (is_better_than_tilts(components)) {
      found_.tilts.clear();
      found_.mixture = std::make_shared<NormalMixture>(space_->coordinates(), components);
    }
    return std::move(found_);
  }

 private:
  /// Makes the space, and learns from plain replications which outputs are rare. Returns whether the model ran.
  bool open(bool with_compounds) {
    const auto names = plan_.technique.finds_tilts.value_or(std::set<std::string>());
    std::set<std::size_t> steered;
    for (const Source& source : sampling_.sources()) {
      const Distribution& law = *source.site().distribution;
      if (!source.is_weighted() && (names.empty() || names.contains(source.site().name)) &&
          (law.is_constant() ? has_quantiles(law) : with_compounds || law.family_call() != nullptr))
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

  /// It may spend an even part of what is left for the `outputs_left`.
  std::optional<rare::Fit> search(std::size_t output, std::size_t outputs_left) {
    const Output& wanted = model_->outputs[output];
    const double budget = (search_budget - space_->operations()) / static_cast<double>(outputs_left);
    const double start = space_->operations();
    const rare::Ascent ascent =
        rare::climb(*space_, wanted.column, particles_for(budget / 1000, 128, 2048), start + 0.7 * budget);
    found_.checks.push_back({output, ascent.estimate, ascent.log_error, ascent.is_lower_bound});
    if (ascent.ways.empty()) return std::nullopt;
    const rare::FitLimits limits{std::max<std::size_t>(most_regions / rare_.size(), 16),
                                 particles_for(budget / 50, 1024, 65536), start + budget};
    rare::Fit fit = rare::fit_mixture(*space_, wanted.column, ascent, limits);
    if (fit.neglected > 0.01) {
      found_.notes.push_back(fmt::format(
          "The pilot could not lead the draws to all the ways in which {} happens. About {:.0f}% of it is hardly ever "
          "drawn, so the estimate and its error may both be too low.",
          quote(wanted.name), 100 * fit.neglected));
    }
    return fit;
  }

  /// Draws from the mixture, and works out from its hits what the weights of each would be like.
  bool is_better_than_tilts(const rare::Components& components) {
    std::map<std::size_t, Tilt> tilts;
    for (const auto& [source, theta] : found_.tilts)
      tilts.try_emplace(source, sampling_.sources()[source].site().distribution, theta, false);
    const auto wanted = static_cast<double>(std::max<std::size_t>(8192, 64 * components.size()));
    rare::Cloud cloud = rare::draw_from(components, particles_for(search_budget / 50, 1024, wanted), *space_);
    rare::Numbers of_tilts(cloud.size);
    std::vector<rare::Numbers> values(rare_.size(), rare::Numbers(cloud.size));
    std::size_t failures = space_->run_and_mark(cloud, [&](const rare::Space::Replications& replications) {
      const Account& account = replications.account;
      for (const auto& [source, tilt] : tilts) {
        for (std::size_t i = 0; i < replications.count; ++i)
          of_tilts[replications.first + i] += tilt.log_weight(account.sums[source][i], account.counts[source][i]);
      }
      for (std::size_t k = 0; k < rare_.size(); ++k)
        std::ranges::copy(replications.values(model_->outputs[rare_[k]].column), &values[k][replications.first]);
    });
    const rare::Numbers cover = rare::log_cover(components, cloud);
    double worst_of_mixture = 0;
    double worst_of_tilts = 0;
    for (const rare::Numbers& of_output : values) {
      WeightMoments mixed;
      WeightMoments tilted;
      for (std::size_t i = 0; i < cloud.size; ++i) {
        failures += std::isfinite(of_output[i]) ? 0 : 1;
        if (of_output[i] == 0 || !std::isfinite(of_output[i])) continue;
        const double log_mass = -cover[i] - std::log(cloud.size);
        mixed.add(log_mass, std::log(std::abs(of_output[i])), -cover[i]);
        tilted.add(log_mass, std::log(std::abs(of_output[i])), of_tilts[i]);
      }
      worst_of_mixture = std::max(worst_of_mixture, mixed.unevenness());
      worst_of_tilts = std::max(worst_of_tilts, tilted.unevenness());
    }
    if (worst_of_tilts <= std::max(1.0, 2 * worst_of_mixture)) return false;
    if (failures > 0)
      found_.notes.emplace_back(
          "The model fails or has no finite value far out in its tails, so the pilot could not lead the draws to all "
          "the ways in which a rare output happens. The estimates and their errors may be too low.");
    return failures == 0;
  }

  const Scenarios& scenarios_;
  std::size_t point_;
  const Plan& plan_;
  const Interrupt& interrupt_;
  Sampling sampling_{0};
  std::unique_ptr<Model> model_;
  std::optional<rare::Space> space_;
  /// Operations for a particle.
  double cost_ = 0;
  /// The numbers of the outputs that are searched for.
  std::vector<std::size_t> rare_;
  bool has_other_outputs_ = false;
  Importance found_;
};

}  // namespace

Importance find_importance(const Scenarios& scenarios, std::size_t point, const Plan& plan,
                           const Interrupt& interrupt) {
  return RareSearch(scenarios, point, plan, interrupt).run();
}

}  // namespace simbatch
