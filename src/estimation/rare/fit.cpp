#include "estimation/rare/fit.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "core/log_sum.hpp"

namespace simbatch::rare {

namespace {

constexpr int most_rounds = 16;
/// How many particles from a climb are worth an independent one.
constexpr double relatives_of_climbers = 8;
/// A particle's burden is its weight times the output, over the output's mean. In a run it would count for that many
/// replications. Those above this limit ask for a region of their own.
constexpr double heavy_burden = 30;
constexpr int most_futile_regions = 4;
constexpr double fewest_members = 8;

double total_of(const Numbers& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

/// Makes weights more even by a power below 1, until they leave a fair part of the members effective. A fit to them
/// then moves only part of the way, but is not thrown by a single particle.
Numbers tempered(const Numbers& memberships, const Numbers& shares) {
  const auto members = places_where(shares.size(), [&](std::size_t i) { return memberships[i] > 1e-6; });
  const double wanted = 0.15 * effective_count(memberships);
  Numbers weights(shares.size());
  for (const double power : {1.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.1}) {
    for (const std::size_t i : members) weights[i] = memberships[i] * std::pow(shares[i], power);
    if (effective_count(weights) >= wanted) break;
  }
  return weights;
}

/// The candidates whose direction from the origin is nearest to that of `centre`, as weights of 1.
Numbers nearest_to(const Numbers& centre, const Cloud& cloud, const std::vector<std::size_t>& candidates) {
  std::vector<std::pair<double, std::size_t>> ranks;
  for (const std::size_t i : candidates) {
    double product = 0;
    double squares = 1e-12;
    for (std::size_t k = 0; k < centre.size(); ++k) {
      const double z = std::isnan(cloud.z[k][i]) ? 0 : cloud.z[k][i];
      product += z * centre[k];
      squares += z * z;
    }
    ranks.emplace_back(-product / std::sqrt(squares), i);
  }
  const std::size_t count = std::clamp<std::size_t>(ranks.size() / 4, 1, 24);
  std::ranges::partial_sort(ranks, ranks.begin() + static_cast<std::ptrdiff_t>(count));
  Numbers weights(cloud.size);
  for (std::size_t rank = 0; rank < count; ++rank) weights[ranks[rank].second] = 1;
  return weights;
}

/// The mean burden is the relative variance of a replication, plus 1. A region must lower it by a fair part of what the
/// light particles bring, and not only through the one particle that it suits best.
bool is_worth_adding(const Numbers& shares, const Numbers& burdens, const Numbers& cover, const Numbers& added) {
  double light = 0;
  Numbers reliefs{0};
  for (std::size_t i = 0; i < shares.size(); ++i) {
    const double burden = std::exp(std::min(burdens[i], 600.0));
    light += shares[i] * std::min(burden, heavy_burden);
    if (added[i] > cover[i] + 1) reliefs.push_back(shares[i] * burden / (1 + std::exp(cover[i] - added[i])));
  }
  *std::ranges::max_element(reliefs) = 0;
  return total_of(reliefs) > 0.25 * light;
}

Numbers cover_of(const Components& mixture, const Cloud& cloud, Space& space) {
  std::size_t operations = 0;
  for (const NormalMixture::Component& component : mixture) {
    operations += 8 + component.slopes.size() * component.slopes.size() / 2;
    for (std::size_t k = 0; k < cloud.z.size(); ++k) operations += component.is_standard(k) ? 0 : 2;
  }
  space.charge(static_cast<double>(operations * cloud.size));
  return log_cover(mixture, cloud);
}

Cloud draw_from(const Components& components, std::size_t size, Space& space) {
  Cloud cloud{size};
  space.widen(cloud);
  double running_share = 0;
  std::size_t begin = 0;
  simd::Column shifts(size);
  for (const NormalMixture::Component& component : components) {
    running_share += component.share;
    const auto end = std::min(static_cast<std::size_t>(std::round(running_share * static_cast<double>(size))), size);
    for (std::size_t k = 0; k < component.means.size(); ++k) {
      component.shifts(k, cloud.z, begin, end - begin, shifts.data());
      for (std::size_t i = begin; i < end; ++i)
        cloud.z[k][i] = component.means[k] + shifts[i - begin] + component.deviations[k] * cloud.z[k][i];
    }
    begin = end;
  }
  return cloud;
}

class Fitter {
 public:
  Fitter(Space& space, std::size_t column, const Ascent& ascent, const FitLimits& limits)
      : space_(space), column_(column), limits_(limits) {
    for (const Hits& way : ascent.ways) climbers_.append(way);
    log_mean_ = climbers_.log_total();
    for (const Hits& way : ascent.ways) {
      Region& region = regions_.emplace_back(fit(way.cloud, way.shares(), relatives_of_climbers));
      region.mass = std::exp(way.log_total() - log_mean_);
    }
    tidy();
  }

  Fit run() {
    double unevenness = HUGE_VAL;
    bool has_grown = grow(climbers_, relatives_of_climbers, false);
    for (int round = 0; round < most_rounds && has_time(); ++round) {
      const Hits hits = explore();
      const double before = std::exchange(unevenness, static_cast<double>(drawn_) / effective_count(hits.shares()));
      if (unevenness > static_cast<double>(drawn_) / 100) effort_ = std::min<std::size_t>(2 * effort_, 16);
      refit(hits);
      const bool had_grown = std::exchange(has_grown, grow(climbers_, relatives_of_climbers, false));
      if (round >= 2) has_grown = grow(hits, 1, false) || has_grown;
      if (round >= 2 && !had_grown && !has_grown && unevenness > 0.7 * before && unevenness < 1.5 * before) break;
    }
    grow(climbers_, relatives_of_climbers, true);
    Fit result{components(false, can_widen())};
    const Numbers burdens = burdens_of(climbers_, cover_of(result.components, climbers_.cloud, space_));
    const Numbers shares = climbers_.shares();
    for (std::size_t i = 0; i < shares.size(); ++i) result.neglected += burdens[i] > std::log(1e5) ? shares[i] : 0;
    return result;
  }

 private:
  [[nodiscard]] bool has_time() const { return space_.operations() < limits_.operations; }

  Region fit(const Cloud& cloud, const Numbers& weights, double relatives) {
    space_.charge(2.0 * static_cast<double>(cloud.size * cloud.z.size()));
    return Region::fit(cloud, weights, relatives, space_.sources());
  }

  /// A light region gets more than its mass, which may be too low, and while the search explores, far more.
  [[nodiscard]] Numbers shares_of_regions(bool explores) const {
    double roots = 0;
    for (const Region& region : regions_) roots += std::sqrt(region.mass);
    const double even = explores ? 0.6 : 0.05;
    Numbers shares;
    for (const Region& region : regions_) {
      shares.push_back((1 - even) * (0.7 * region.mass + 0.3 * std::sqrt(region.mass) / roots) +
                       even / static_cast<double>(regions_.size()));
    }
    return shares;
  }

  [[nodiscard]] Components components(bool explores, bool widens = true) const {
    const Numbers shares = shares_of_regions(explores);
    Components all;
    for (std::size_t k = 0; k < regions_.size(); ++k)
      std::ranges::move(regions_[k].components(shares[k], widens), std::back_inserter(all));
    return all;
  }

  /// A long run goes further out than a pilot. This tries whether the model would fail there.
  bool can_widen() {
    Components stretched = components(false);
    for (NormalMixture::Component& component : stretched) {
      for (std::size_t k = 0; k < component.means.size(); ++k)
        component.deviations[k] *= component.is_standard(k) ? 1 : 1.7;
    }
    return try_out(stretched, std::min<std::size_t>(4096, limits_.particles), space_, column_).failures == 0;
  }

  /// As logs.
  [[nodiscard]] Numbers burdens_of(const Hits& hits, Numbers cover) const {
    for (std::size_t i = 0; i < cover.size(); ++i) cover[i] = std::log(std::abs(hits.values[i])) - cover[i] - log_mean_;
    return cover;
  }

  /// Joins regions that are alike, keeps the heaviest, and makes the masses add up to 1.
  void tidy() {
    std::ranges::stable_sort(regions_, std::greater(), &Region::mass);
    std::vector<Region> kept;
    double total = 0;
    for (Region& region : regions_) {
      const auto twin = std::ranges::find_if(kept, [&](const Region& other) { return other.is_like(region); });
      if (twin == kept.end() && kept.size() == limits_.regions) continue;
      total += region.mass = std::max(region.mass, 1e-12);
      if (twin == kept.end())
        kept.push_back(std::move(region));
      else
        twin->mass += region.mass;
    }
    regions_ = std::move(kept);
    for (Region& region : regions_) region.mass /= total;
  }

  Hits explore() {
    const std::size_t for_each = std::clamp<std::size_t>(60 * space_.sources().size(), 512, 8192);
    drawn_ = std::min(effort_ * std::max<std::size_t>(for_each * regions_.size(), 4096), limits_.particles);
    return try_out(components(true), drawn_, space_, column_).hits;
  }

  /// One step of expectation and maximisation. A region with hardly any hits of its own is dropped.
  void refit(const Hits& hits) {
    if (hits.values.empty()) return;
    const Numbers shares = hits.shares();
    const Numbers of_regions = shares_of_regions(false);
    const Numbers cover = cover_of(components(false), hits.cloud, space_);
    std::vector<Region> fitted;
    for (std::size_t k = 0; k < regions_.size(); ++k) {
      Components own = regions_[k].components(of_regions[k]);
      // Even a tiny part in the hits of other regions would blur a thin one.
      if (regions_[k].is_thin()) own.pop_back();
      Numbers memberships = cover_of(own, hits.cloud, space_);
      for (std::size_t i = 0; i < cover.size(); ++i)
        memberships[i] = memberships[i] < cover[i] - 20 ? 0 : std::exp(memberships[i] - cover[i]);
      if (total_of(memberships) < fewest_members) continue;
      const Numbers weights = tempered(memberships, shares);
      const bool has_enough = effective_count(weights) >= (regions_[k].slopes.empty() ? 3 : 20) * fewest_members;
      Region& region = fitted.emplace_back(has_enough ? fit(hits.cloud, weights, 1) : regions_[k]);
      region.mass = std::inner_product(shares.begin(), shares.end(), memberships.begin(), 0.0);
    }
    if (fitted.empty()) return;
    regions_ = std::move(fitted);
    tidy();
    // A mixture that misses a region gives too low a mean, and one that does not is more precise than the climb.
    if (effective_count(shares) > 100) log_mean_ = std::max(hits.log_total(), climbers_.log_total() - 1);
  }

  /// Gathers the heavy particles around one of them, and then lets the new region take what it covers better.
  Region region_around(std::size_t seed, const Cloud& cloud, const Numbers& shares, const Numbers& cover,
                       const std::vector<std::size_t>& heavy, double relatives) {
    Region region;
    for (const simd::Column& column : cloud.z) region.means.push_back(std::isnan(column[seed]) ? 0 : column[seed]);
    Numbers weights;
    for (int step = 0; step < 3; ++step) {
      weights = nearest_to(region.means, cloud, heavy);
      Region gathered = fit(cloud, weights, 1);
      if (step > 0 || std::ranges::any_of(gathered.means, [](double mean) { return mean != 0; })) region = gathered;
    }
    region = {region.means, Numbers(region.means.size(), 1)};
    region.mass = std::inner_product(shares.begin(), shares.end(), weights.begin(), 0.0);
    for (int step = 0; step < 3; ++step) {
      // It reaches out at least as far as the standard distribution does.
      NormalMixture::Component reach{std::max(region.mass, 1e-12), region.means, region.deviations};
      for (double& deviation : reach.deviations) deviation = std::max(deviation, 1.0);
      Numbers memberships = cover_of({reach}, cloud, space_);
      for (std::size_t i = 0; i < cloud.size; ++i) memberships[i] = 1 / (1 + std::exp(cover[i] - memberships[i]));
      if (total_of(memberships) < fewest_members * relatives) break;
      region = fit(cloud, tempered(memberships, shares), relatives);
      region.mass = std::inner_product(shares.begin(), shares.end(), memberships.begin(), 0.0);
    }
    return region;
  }

  /// Adds regions for the heaviest particles, and returns whether it has. But for the last time, it at most doubles
  /// their count, because a round of fitting may yet widen them to cover the rest.
  bool grow(const Hits& hits, double relatives, bool is_last) {
    const std::size_t before = regions_.size();
    const std::size_t most = std::min(limits_.regions, is_last ? SIZE_MAX : std::max<std::size_t>(2 * before, 4));
    Numbers cover = cover_of(components(false), hits.cloud, space_);
    const Numbers shares = hits.shares();
    std::vector<bool> was_tried(cover.size());
    for (int futile = 0; futile < most_futile_regions && regions_.size() < most && has_time();) {
      const Numbers burdens = burdens_of(hits, cover);
      const auto heavy = places_where(
          cover.size(), [&](std::size_t i) { return !was_tried[i] && burdens[i] > std::log(heavy_burden); });
      if (heavy.empty()) break;
      const std::size_t seed = std::ranges::max(heavy, {}, [&](std::size_t i) { return burdens[i]; });
      was_tried[seed] = true;
      Region region = region_around(seed, hits.cloud, shares, cover, heavy, relatives);
      const double share = std::min(std::max(region.mass, 0.05 / static_cast<double>(regions_.size())), 0.5);
      const Numbers added = cover_of(region.components(share), hits.cloud, space_);
      if (!is_worth_adding(shares, burdens, cover, added)) {
        ++futile;
        continue;
      }
      for (std::size_t i = 0; i < cover.size(); ++i) cover[i] = log_sum(cover[i], added[i]);
      regions_.push_back(std::move(region));
    }
    tidy();
    return regions_.size() > before;
  }

  Space& space_;
  std::size_t column_;
  FitLimits limits_;
  Hits climbers_;
  std::vector<Region> regions_;
  /// Of the output's magnitude.
  double log_mean_ = 0;
  /// In the last round.
  std::size_t drawn_ = 0;
  /// Rounds get this many times larger while they have few effective hits.
  std::size_t effort_ = 1;
};

}  // namespace

Fit fit_mixture(Space& space, std::size_t column, const Ascent& ascent, const FitLimits& limits) {
  return Fitter(space, column, ascent, limits).run();
}

Trial try_out(const Components& components, std::size_t size, Space& space, std::size_t column) {
  Cloud cloud = draw_from(components, size, space);
  Numbers values(size);
  Trial trial;
  trial.failures = space.run_and_mark(cloud, [&](const Space::Replications& replications) {
    std::ranges::copy(replications.values(column), &values[replications.first]);
  });
  trial.failures += places_where(size, [&](std::size_t i) { return !std::isfinite(values[i]); }).size();
  const auto places = places_where(size, [&](std::size_t i) { return values[i] != 0 && std::isfinite(values[i]); });
  trial.hits = {cloud.picked(places), picked(values, places)};
  trial.hits.log_masses = cover_of(components, trial.hits.cloud, space);
  for (double& log_mass : trial.hits.log_masses) log_mass = -log_mass - std::log(size);
  return trial;
}

}  // namespace simbatch::rare
