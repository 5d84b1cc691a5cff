#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "random/stream.hpp"
#include "stats/tails.hpp"

namespace simbatch::testing {

using Sampler = std::function<void(const Draw&, double*)>;

inline std::vector<double> draw_many(const Sampler& sample, std::size_t count, Generator generator = Generator::philox,
                                     std::string_view stream = "test") {
  std::vector<double> values;
  Batch batch{};
  while (values.size() < count) {
    const std::size_t lanes = std::min(batch_size, count - values.size());
    sample({Stream::named({7, generator}, stream), 0, {values.size(), lanes}}, batch.data());
    values.insert(values.end(), batch.begin(), batch.begin() + static_cast<std::ptrdiff_t>(lanes));
  }
  return values;
}

/// The p-value of a chi-square test against `cdf`. The bins come from a second sample, and are narrow in both tails.
inline double goodness_of_fit(const Sampler& sample, const std::function<double(double)>& cdf,
                              std::size_t count = 400'000, Generator generator = Generator::philox) {
  std::vector<double> pilot = draw_many(sample, 20'000, generator, "pilot");
  std::ranges::sort(pilot);
  std::vector<double> edges{pilot[4], pilot[40], pilot[19'960], pilot[19'995]};
  for (std::size_t i = 500; i < pilot.size(); i += 500) edges.push_back(pilot[i]);
  std::ranges::sort(edges);
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
  std::vector<double> counts(edges.size() + 1);
  for (const double value : draw_many(sample, count, generator)) {
    if (std::isnan(value)) return 0;
    ++counts[static_cast<std::size_t>(std::ranges::lower_bound(edges, value) - edges.begin())];
  }
  double statistic = 0;
  double bins = 0;
  double below = 0;
  for (std::size_t bin = 0; bin < counts.size(); ++bin) {
    const double up_to = bin < edges.size() ? cdf(edges[bin]) : 1;
    const double expected = (up_to - below) * static_cast<double>(count);
    below = up_to;
    if (counts[bin] == 0 && expected < 1e-6) continue;
    statistic += (counts[bin] - expected) * (counts[bin] - expected) / std::max(expected, 1e-9);
    ++bins;
  }
  return chi_square_tail(statistic, std::max(bins - 1, 1.0));
}

}  // namespace simbatch::testing
