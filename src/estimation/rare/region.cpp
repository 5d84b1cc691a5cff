#include "estimation/rare/region.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "simd/functions.hpp"

namespace simbatch::rare {

namespace {

constexpr double share_of_wide = 0.35;
/// In standard errors: beyond this, a value is not taken for noise.
constexpr double clear_signal = 4;

/// An estimate whose value is 0 if its coordinate does not matter.
struct Noisy {
  double value = 0;
  double variance = HUGE_VAL;
};

/// Keeps the clear values. The others move towards the mean of their source, by the rule of James and Stein.
void shrink(std::vector<Noisy>& estimates, std::span<const std::size_t> sources) {
  const auto unclear = places_where(estimates.size(), [&](std::size_t k) {
    return estimates[k].value * estimates[k].value <= clear_signal * clear_signal * estimates[k].variance;
  });
  struct Group {
    double sum = 0;
    double precision = 0;
    [[nodiscard]] double centre() const { return sum * sum > 9 * precision ? sum / precision : 0; }
  };
  std::map<std::size_t, Group> groups;
  for (const std::size_t k : unclear) {
    groups[sources[k]].sum += estimates[k].value / estimates[k].variance;
    groups[sources[k]].precision += 1 / estimates[k].variance;
  }
  double squares = 0;
  double count = 0;
  for (const std::size_t k : unclear) {
    const double residual = estimates[k].value - groups[sources[k]].centre();
    squares += residual * residual / estimates[k].variance;
    count += std::isfinite(estimates[k].variance) ? 1 : 0;
  }
  const double factor = squares > count + 3 * std::sqrt(2 * count) ? 1 - count / squares : 0;
  for (const std::size_t k : unclear) {
    const double centre = groups[sources[k]].centre();
    estimates[k].value = centre + factor * (estimates[k].value - centre);
  }
}

}  // namespace

Region Region::fit(const Cloud& cloud, std::span<const double> weights, double relatives,
                   std::span<const std::size_t> sources) {
  const double least = weights.empty() ? 0 : 1e-9 * std::ranges::max(weights);
  const auto members = places_where(cloud.size, [&](std::size_t i) { return weights[i] > least; });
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

Components Region::components(double share) const {
  Components pair{{share * (1 - share_of_wide), means, deviations}, {share * share_of_wide, means, deviations}};
  const auto changed = places_where(means.size(), [&](std::size_t k) { return means[k] != 0 || deviations[k] != 1; });
  // Widening costs a factor in each coordinate, so the more they are the less each gets.
  const double widening = 1 + 0.7 / std::sqrt(static_cast<double>(changed.size()));
  const auto narrow = std::ranges::count_if(deviations, [](double deviation) { return deviation < 1; });
  const double slack = 1 + 0.6 * std::min(6 / static_cast<double>(narrow), 1.0);
  for (const std::size_t k : changed) {
    pair[0].deviations[k] = deviations[k] >= 1 ? deviations[k] : std::min(1.0, slack * deviations[k]);
    pair[1].deviations[k] = std::max(deviations[k], 1.0) * widening;
  }
  return pair;
}

bool Region::is_like(const Region& other) const {
  double distance = 0;
  for (std::size_t k = 0; k < std::max(means.size(), other.means.size()); ++k) {
    const auto at = [&](const Numbers& values, double standard) { return k < values.size() ? values[k] : standard; };
    const double own = at(deviations, 1);
    const double theirs = at(other.deviations, 1);
    const double shift = (at(means, 0) - at(other.means, 0)) / std::min(1.6 * std::min(own, theirs), 1.0);
    distance += shift * shift + (own - theirs) * (own - theirs) / (own * theirs);
  }
  return distance < 1;
}

Numbers log_cover(const Components& components, const Cloud& cloud) {
  simd::Column greatest(cloud.size, -HUGE_VAL);
  simd::Column sums(cloud.size);
  simd::Column logs(cloud.size);
  simd::Column smaller(cloud.size);
  for (const auto& [share, means, deviations] : components) {
    std::ranges::fill(logs, std::log(share));
    for (std::size_t k = 0; k < std::min(means.size(), cloud.z.size()); ++k) {
      if (means[k] == 0 && deviations[k] == 1) continue;
      const double* z = cloud.z[k].data();
      const DensityRatio ratio(means[k], deviations[k]);
      for (std::size_t i = 0; i < cloud.size; ++i) {
        const double term = ratio.log_at(z[i]);
        logs[i] += std::isnan(term) ? 0 : term;
      }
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
