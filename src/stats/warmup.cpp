#include "stats/warmup.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace simbatch {

std::size_t mser5(std::span<const double> series) {
  constexpr std::size_t batch = 5;
  const std::size_t batches = series.size() / batch;
  if (batches < 10) return 0;
  std::size_t best = 0;
  double least = HUGE_VAL;
  double mean = 0;
  double squares = 0;
  for (std::size_t first = batches; first-- > 0;) {
    const auto values = series.subspan(first * batch, batch);
    const double value = std::accumulate(values.begin(), values.end(), 0.0) / batch;
    const auto kept = static_cast<double>(batches - first);
    const double step = value - mean;
    mean += step / kept;
    squares += step * (value - mean);
    if (2 * first <= batches && squares / (kept * kept) <= least) {
      least = squares / (kept * kept);
      best = first;
    }
  }
  return best * batch;
}

Settling settling_of(std::span<const double> series) {
  constexpr std::size_t fewest_batches = 24;
  if (series.size() < 2 * fewest_batches) return {0, series.size()};
  std::vector<double> means(series.begin() + std::ssize(series) / 2, series.end());
  std::ranges::nth_element(means, means.begin() + std::ssize(means) / 2);
  const double median = means[means.size() / 2];
  const auto risen = std::ranges::find_if(series, [&](double value) { return value >= median; });
  Settling settling{static_cast<std::size_t>(risen - series.begin()), 1};
  if (8 * settling.rise > series.size()) return {settling.rise, series.size()};

  means.assign(risen + (risen - series.begin()), series.end());
  // A cycle leaves the means of long batches correlated, but ever closer to each other. So a covariance is held against
  // the greatest variance so far, each times the length of its batches.
  double greatest = 0;
  std::size_t length = 1;
  for (; means.size() >= fewest_batches; length *= 2) {
    const auto count = static_cast<double>(means.size());
    const double mean = std::accumulate(means.begin(), means.end(), 0.0) / count;
    double squares = 0;
    double products = 0;
    double squared_products = 0;
    double before = 0;
    for (const double value : means) {
      const double product = before * (value - mean);
      before = value - mean;
      squares += before * before;
      products += product;
      squared_products += product * product;
    }
    const double scale = static_cast<double>(length) / count;
    greatest = std::max(greatest, scale * squares);
    // Once the correlation has died down, it takes firm evidence to believe in a slower part.
    const bool is_credible = settling.memory == length || products > 3.5 * std::sqrt(squared_products);
    if (is_credible && scale * products > 0.2 * greatest) settling.memory = 2 * length;
    for (std::size_t i = 0; i < means.size() / 2; ++i) means[i] = (means[2 * i] + means[2 * i + 1]) / 2;
    means.resize(means.size() / 2);
  }
  if (settling.memory == length) settling.memory = series.size();
  return settling;
}

}  // namespace simbatch
