#include "stats/weighted_quantiles.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "simd/functions.hpp"

namespace simbatch {
namespace {

// A weight is a number from 1 to 256 times its class's power of two. A bin has two words for the sum of those numbers
// and two for their squares, of which the second takes what `Window::add` carries.
constexpr int octaves_of_a_class = 8;
constexpr int weight_bits = 20;
constexpr int square_bits = 16;
constexpr std::int64_t words_of_a_bin = 4;

constexpr int exponent_of_class(int number) { return (number - BinWeights::classes / 2) * octaves_of_a_class; }

Extended sum_at(const Window& window, std::int64_t place, int exponent) {
  return ldexp(Extended(window.at(place)) + ldexp(Extended(window.at(place + 1)), 32), exponent);
}

/// With fewer, neither the estimate of a tail nor that of its error is near to normal.
constexpr double least_effective_count = 30;

}  // namespace

void BinWeights::add(std::span<const double> values, std::span<const double> log_weights, FineHistogram& histogram) {
  constexpr double log_of_a_class = octaves_of_a_class * std::numbers::ln2;
  constexpr double reach = classes / 2.0;
  places_.resize(values.size());
  histogram.add(values, places_.data());
  weights_.resize(values.size());
  const auto class_of = [&](std::size_t i) {
    return std::clamp(std::floor(log_weights[i] / log_of_a_class), -reach, reach - 1);
  };
  for (std::size_t i = 0; i < values.size(); ++i)
    weights_[i] = std::min(log_weights[i] - class_of(i) * log_of_a_class, log_of_a_class);
  simd::apply(simd::Function::exp, weights_.data(), values.size(), weights_.data());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double weight = weights_[i];
    if (std::isnan(values[i]) || !(weight > 0)) continue;
    Window& window = windows_[{places_[i].page, static_cast<int>(class_of(i) + reach)}];
    std::int64_t* sums = window.cover(places_[i].bin * words_of_a_bin, words_of_a_bin);
    sums[0] += static_cast<std::int64_t>(std::rint(weight * (1U << weight_bits)));
    sums[2] += static_cast<std::int64_t>(std::rint(weight * weight * (1U << square_bits)));
  }
}

void append_weighted_bins(const Window& counts, const Window& extremes,
                          std::span<const std::pair<int, const Window*>> weights, std::vector<WeightedBin>& bins) {
  std::vector<Bin> plain;
  append_bins(counts, extremes, plain);
  auto next = plain.begin();
  for (std::int64_t bin = counts.first; bin < counts.end(); ++bin) {
    if (counts.at(bin) == 0) continue;
    WeightedBin one{*next++};
    for (const auto& [number, window] : weights) {
      if (window->at(bin * words_of_a_bin) == 0 && window->at(bin * words_of_a_bin + 1) == 0) continue;
      one.weight += sum_at(*window, bin * words_of_a_bin, exponent_of_class(number) - weight_bits);
      one.squares += sum_at(*window, bin * words_of_a_bin + 2, 2 * exponent_of_class(number) - square_bits);
    }
    if (one.weight > 0) bins.push_back(one);
  }
}

namespace {

WeightedQuantile invert_tail(std::span<const WeightedBin> ascending, const WeightedBin& all, bool is_upper, double p,
                             double confidence, double replications, double inflation) {
  const Extended tail = is_upper ? 1 - p : p;
  const Extended wanted = tail * (replications > 0 ? Extended(replications) : all.weight);
  const double factor = student_factor(confidence, 1e9);
  const double outward = is_upper ? HUGE_VAL : -HUGE_VAL;
  WeightedQuantile quantile;
  double outer_end = NAN;
  double inner_end = -outward;
  WeightedBin beyond{};
  for (std::size_t i = 0; i < ascending.size(); ++i) {
    const auto& [bin, weight, squares] = ascending[is_upper ? ascending.size() - 1 - i : i];
    const auto [outer, inner] = is_upper ? std::pair(bin.upper, bin.lower) : std::pair(bin.lower, bin.upper);
    beyond = {{}, beyond.weight + weight, beyond.squares + squares};
    const Extended variance = replications > 0 ? beyond.squares - beyond.weight * beyond.weight / replications
                                               : (1 - 2 * tail) * beyond.squares + tail * tail * all.squares;
    const Extended reach = factor * sqrt(inflation * std::max(variance, Extended(0)));
    if (std::isnan(outer_end) && beyond.weight + reach >= wanted) outer_end = outer;
    if (std::isnan(quantile.estimate) && (beyond.weight >= wanted || i + 1 == ascending.size())) {
      quantile.estimate =
          std::lerp(inner, outer, std::max(static_cast<double>((beyond.weight - wanted) / weight), 0.0));
      quantile.is_supported =
          beyond.weight >= wanted && beyond.weight * beyond.weight >= least_effective_count * beyond.squares;
    }
    if (beyond.weight - reach <= wanted) continue;
    inner_end = inner;
    break;
  }
  quantile.interval = quantile.is_supported ? Interval{std::min(inner_end, outer_end), std::max(inner_end, outer_end)}
                                            : Interval{-HUGE_VAL, HUGE_VAL};
  return quantile;
}

}  // namespace

WeightedQuantile weighted_quantile_of(std::span<const WeightedBin> ascending, double p, double confidence,
                                      double replications, double inflation) {
  if (ascending.empty()) return {};
  WeightedBin all{};
  for (const WeightedBin& bin : ascending) all = {{}, all.weight + bin.weight, all.squares + bin.squares};
  // Below the bin that halves the squared weights, the lower tail has the smaller variance, and above it the upper.
  std::size_t middle = 0;
  WeightedBin below{};
  for (; middle + 1 < ascending.size() && 2 * (below.squares + ascending[middle].squares) < all.squares; ++middle)
    below = {{}, below.weight + ascending[middle].weight, below.squares + ascending[middle].squares};
  const bool is_upper = below.weight < Extended(p) * (replications > 0 ? Extended(replications) : all.weight);
  WeightedQuantile quantile = invert_tail(ascending, all, is_upper, p, confidence, replications, inflation);
  // Where the two tails disagree, this keeps the quantiles in order.
  if (is_upper) quantile.estimate = std::max(quantile.estimate, ascending[middle].bin.lower);
  quantile.interval.high = std::max(quantile.interval.high, quantile.estimate);
  return quantile;
}

}  // namespace simbatch
