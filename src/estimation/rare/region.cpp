#include "estimation/rare/region.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>
#include <utility>

#include "simd/functions.hpp"

namespace simbatch::rare {

namespace {

constexpr double share_of_wide = 0.35;
constexpr std::size_t most_sloped_coordinates = 32;
/// In standard errors: beyond this, a value is not taken for noise.
constexpr double clear_signal = 4;

/// An estimate whose value is 0 if its coordinate does not matter.
struct Noisy {
  double value = 0;
  double variance = HUGE_VAL;
};

bool exceeds_noise(double squares, double count) { return squares > count + 3 * std::sqrt(2 * count); }

/// The estimates of one source's coordinates, weighted by their precision.
struct Group {
  void add(const Noisy& estimate) {
    if (!std::isfinite(estimate.variance)) return;
    sum += estimate.value / estimate.variance;
    squares += estimate.value * estimate.value / estimate.variance;
    precision += 1 / estimate.variance;
    ++count;
  }
  [[nodiscard]] double centre() const { return sum * sum > 9 * precision ? sum / precision : 0; }
  [[nodiscard]] bool agrees() const { return count > 1 && !exceeds_noise(squares - sum * sum / precision, count - 1); }

  double sum = 0;
  double squares = 0;
  double precision = 0;
  double count = 0;
};

/// Keeps the clear values, unless they differ from the rest of their source only by noise. The others move towards the
/// mean of their source, by the rule of James and Stein.
void shrink(std::vector<Noisy>& estimates, std::span<const std::size_t> sources) {
  std::map<std::size_t, Group> whole;
  for (std::size_t k = 0; k < estimates.size(); ++k) whole[sources[k]].add(estimates[k]);
  const auto unclear = places_where(estimates.size(), [&](std::size_t k) {
    const double from_zero = std::abs(estimates[k].value) / std::sqrt(estimates[k].variance);
    const Group& group = whole[sources[k]];
    const double from_group = std::abs(estimates[k].value - group.centre()) / std::sqrt(estimates[k].variance);
    return from_zero <= clear_signal || (group.agrees() && from_group <= clear_signal);
  });
  std::map<std::size_t, Group> groups;
  for (const std::size_t k : unclear) groups[sources[k]].add(estimates[k]);
  double squares = 0;
  double count = 0;
  for (const std::size_t k : unclear) {
    const double residual = estimates[k].value - groups[sources[k]].centre();
    squares += residual * residual / estimates[k].variance;
    count += std::isfinite(estimates[k].variance) ? 1 : 0;
  }
  const double factor = exceeds_noise(squares, count) ? 1 - count / squares : 0;
  for (const std::size_t k : unclear) {
    const double centre = groups[sources[k]].centre();
    estimates[k].value = centre + factor * (estimates[k].value - centre);
  }
}

/// Regresses each coordinate on those before it. There is no region unless that shrinks the volume greatly.
std::optional<Region> thin_region(const Cloud& cloud, std::span<const double> weights,
                                  const std::vector<std::size_t>& members, double relatives) {
  const std::size_t size = cloud.z.size();
  Numbers roots = picked(Numbers(weights.begin(), weights.end()), members);
  const double count = effective_count(roots) / relatives;
  if (size < 2 || size > most_sloped_coordinates || count < 4 * static_cast<double>(size + 2)) return std::nullopt;
  const double total = std::accumulate(roots.begin(), roots.end(), 0.0);
  for (double& root : roots) root = std::sqrt(root / total);
  const auto dot = [](const Numbers& a, const Numbers& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };

  // Gram and Schmidt on the weighted columns: what is left of each is its residual.
  Region region;
  std::vector<Numbers> left;
  double log_volume = 0;
  for (std::size_t k = 0; k < size; ++k) {
    Numbers column;
    for (std::size_t i = 0; i < members.size(); ++i) column.push_back(roots[i] * cloud.z[k][members[i]]);
    const double mean = region.means.emplace_back(dot(column, roots));
    for (std::size_t i = 0; i < column.size(); ++i) column[i] -= mean * roots[i];
    region.deviations.push_back(std::sqrt(dot(column, column)));
    Numbers slopes(k);
    for (std::size_t j = 0; j < k; ++j) {
      const double slope = dot(column, left[j]) / (region.residuals[j] * region.residuals[j]);
      for (std::size_t i = 0; i < column.size(); ++i) column[i] -= slope * left[j][i];
      slopes[j] += slope;
      for (std::size_t i = 0; i < j; ++i) slopes[i] -= slope * region.slopes[j][i];
    }
    region.slopes.push_back(std::move(slopes));
    // A variate that some did not draw makes this NaN.
    if (!(region.residuals.emplace_back(std::sqrt(dot(column, column))) > 1e-13)) return std::nullopt;
    log_volume += std::log(region.residuals[k] / std::min(region.deviations[k], 1.0));
    left.push_back(std::move(column));
  }
  // Coordinates that are narrow anyway have no room to spare for a correlation that is left out.
  const auto narrow = std::ranges::count_if(region.deviations, [](double deviation) { return deviation < 0.5; });
  const double gain = narrow >= 2 ? 0.5 : 3;
  return log_volume < -gain - static_cast<double>(size * size) / count / 2 ? std::optional(region) : std::nullopt;
}

}  // namespace

Region Region::fit(const Cloud& cloud, std::span<const double> weights, double relatives,
                   std::span<const std::size_t> sources) {
  const double least = weights.empty() ? 0 : 1e-9 * std::ranges::max(weights);
  const auto members = places_where(cloud.size, [&](std::size_t i) { return weights[i] > least; });
  if (auto thin = thin_region(cloud, weights, members, relatives)) return std::move(*thin);
  std::vector<Noisy> means(cloud.z.size());
  std::vector<Noisy> log_deviations(cloud.z.size());
  for (std::size_t k = 0; k < cloud.z.size(); ++k) {
    const simd::Column& z = cloud.z[k];
    double total = 0;
    double total_of_squares = 0;
    double sum = 0;
    for (const std::size_t i : members) {
      if (std::isnan(z[i])) continue;
      total += weights[i];
      total_of_squares += weights[i] * weights[i];
      sum += weights[i] * z[i];
    }
    if (!(total_of_squares > 0)) continue;
    const double mean = sum / total;
    double squares = 0;
    for (const std::size_t i : members) squares += std::isnan(z[i]) ? 0 : weights[i] * (z[i] - mean) * (z[i] - mean);
    const double count = std::max(total * total / total_of_squares / relatives, 1.0);
    const double variance = std::max(squares / total, 1e-24);
    means[k] = {mean, std::max(variance, count < 8 ? 1 : 0.1) / count};
    if (count >= 8) log_deviations[k] = {std::log(variance) / 2, 1 / count};
  }
  shrink(means, sources);
  shrink(log_deviations, sources);
  Region region;
  for (const Noisy& mean : means) region.means.push_back(mean.value);
  for (const Noisy& log_deviation : log_deviations) region.deviations.push_back(std::exp(log_deviation.value));
  return region;
}

Components Region::components(double share, bool widens) const {
  const Numbers& own = widths();
  Components pair{{share * (1 - share_of_wide), means, own, slopes}, {share * share_of_wide, means, deviations}};
  const auto changed = places_where(means.size(), [&](std::size_t k) { return means[k] != 0 || deviations[k] != 1; });
  // Widening costs a factor in each coordinate, so the more they are the less each gets.
  const double widening = widens ? 1 + 0.7 / std::sqrt(static_cast<double>(changed.size())) : 1;
  const auto narrow = std::ranges::count_if(own, [](double deviation) { return deviation < 1; });
  const double slack = 1 + 0.6 * std::min(6 / static_cast<double>(narrow), 1.0);
  for (const std::size_t k : changed) {
    pair[0].deviations[k] = own[k] >= 1 ? own[k] : std::min(1.0, slack * own[k]);
    pair[1].deviations[k] = std::max(deviations[k], 1.0) * widening;
  }
  return pair;
}

bool Region::is_thin() const {
  return std::ranges::any_of(widths(), [](double deviation) { return deviation < 0.05; });
}

bool Region::is_like(const Region& other) const {
  double distance = 0;
  for (std::size_t k = 0; k < std::max(means.size(), other.means.size()); ++k) {
    const auto at = [&](const Numbers& values, double standard) { return k < values.size() ? values[k] : standard; };
    const double narrower = std::min(at(deviations, 1), at(other.deviations, 1));
    const double shift = (at(means, 0) - at(other.means, 0)) / std::min(1.6 * narrower, 1.0);
    const double own = at(widths(), 1);
    const double theirs = at(other.widths(), 1);
    distance += shift * shift + (own - theirs) * (own - theirs) / (own * theirs);
  }
  return distance < 1;
}

Numbers log_cover(const Components& components, const Cloud& cloud) {
  simd::Column greatest(cloud.size, -HUGE_VAL);
  simd::Column sums(cloud.size);
  simd::Column logs(cloud.size);
  simd::Column smaller(cloud.size);
  simd::Column terms(cloud.size);
  for (const NormalMixture::Component& component : components) {
    std::ranges::fill(logs, std::log(component.share));
    for (std::size_t k = 0; k < cloud.z.size(); ++k) {
      if (component.is_standard(k)) continue;
      const double* z = cloud.z[k].data();
      const DensityRatio ratio(component.means[k], component.deviations[k]);
      component.shifts(k, cloud.z, 0, cloud.size, terms.data());
      // These loops are kept apart so that each is vectorised.
      for (std::size_t i = 0; i < cloud.size; ++i) terms[i] = ratio.log_at(z[i], terms[i]);
      for (double& term : terms) term = std::isnan(term) ? 0 : term;
      for (std::size_t i = 0; i < cloud.size; ++i) logs[i] += terms[i];
    }
    for (std::size_t i = 0; i < cloud.size; ++i) smaller[i] = std::max(-std::abs(logs[i] - greatest[i]), -100.0);
    simd::apply(simd::Function::exp, smaller.data(), cloud.size, smaller.data());
    for (std::size_t i = 0; i < cloud.size; ++i) {
      sums[i] = logs[i] > greatest[i] ? sums[i] * smaller[i] + 1 : sums[i] + smaller[i];
      greatest[i] = std::max(greatest[i], logs[i]);
    }
  }
  simd::apply(simd::Function::log, sums.data(), cloud.size, sums.data());
  Numbers cover(cloud.size);
  for (std::size_t i = 0; i < cloud.size; ++i) cover[i] = greatest[i] + sums[i];
  return cover;
}

double effective_count(std::span<const double> weights) {
  double sum = 0;
  double squares = 0;
  for (const double weight : weights) {
    sum += weight;
    squares += weight * weight;
  }
  return squares > 0 ? sum * sum / squares : 0;
}

}  // namespace simbatch::rare
