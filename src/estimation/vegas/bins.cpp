#include "estimation/vegas/bins.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <numeric>
#include <utility>

namespace simbatch::vegas {
namespace {

double sum_of(const Profile& profile) { return std::accumulate(profile.begin(), profile.end(), 0.0); }

Profile whole_of(const Halves& halves) {
  Profile whole = halves[0];
  for (std::size_t bin = 0; bin < whole.size(); ++bin) whole[bin] += halves[1][bin];
  return whole;
}

/// A moving average whose weights fall geometrically, over about `reach` bins to each side, scaled to a mean of 1.
Profile smoothed(const Profile& profile, double reach) {
  const double decay = reach / (1 + reach);
  const std::size_t bins = profile.size();
  Profile sums(bins);
  Profile weights(bins);
  std::array<double, 2> running{};
  double weight = 0;
  for (std::size_t up = 0, down = bins - 1; up < bins; ++up, --down) {
    sums[up] += running[0] = decay * running[0] + profile[up];
    sums[down] += decay * running[1];
    running[1] = decay * running[1] + profile[down];
    weights[down] += decay * weight;
    weights[up] += weight = decay * weight + 1;
  }
  for (std::size_t bin = 0; bin < bins; ++bin) sums[bin] /= weights[bin];
  const double scale = static_cast<double>(bins) / sum_of(sums);
  for (double& sum : sums) sum *= scale;
  return sums;
}

/// No bin loses more than about nine tenths of its probability in a round.
Profile roots_of(Profile profile) {
  for (double& value : profile) value = std::sqrt(value + 0.01);
  return profile;
}

/// What would become of the sum of `squares` under these factors, as a share of it.
double second_moment(const Profile& factors, const Profile& squares) {
  double sum = 0;
  for (std::size_t bin = 0; bin < factors.size(); ++bin) sum += squares[bin] / factors[bin];
  return sum * sum_of(factors) / static_cast<double>(factors.size()) / sum_of(squares);
}

/// The ends of `bins` equally likely bins, where those between `edges` have these probabilities up to a factor.
std::vector<double> cut_evenly(const std::vector<double>& edges, const Profile& masses, std::size_t bins) {
  const double share = sum_of(masses) / static_cast<double>(bins);
  std::vector<double> cuts{0};
  std::size_t bin = 0;
  double before = 0;
  while (cuts.size() < bins) {
    const double wanted = share * static_cast<double>(cuts.size());
    while (bin + 1 < masses.size() && before + masses[bin] < wanted) before += masses[bin++];
    cuts.push_back(edges[bin] + (edges[bin + 1] - edges[bin]) * std::min((wanted - before) / masses[bin], 1.0));
  }
  cuts.push_back(1);
  return cuts;
}

/// Splits each bin that is far wider than a neighbour into pieces that grow from there. Where an integrand ends
/// abruptly, its last sliver would otherwise lie in a wide bin, with rare and very large weights.
std::vector<double> graded(const std::vector<double>& edges) {
  constexpr double growth = 1.5;
  std::vector<double> cuts = edges;
  for (std::size_t bin = 0; bin + 1 < edges.size(); ++bin) {
    double low = edges[bin];
    double high = edges[bin + 1];
    double from_low = bin > 0 ? growth * (low - edges[bin - 1]) : 1;
    double from_high = bin + 2 < edges.size() ? growth * (edges[bin + 2] - high) : 1;
    while (high - low > 2 * std::min(from_low, from_high)) {
      cuts.push_back(from_low < from_high ? low += from_low : high -= from_high);
      (from_low < from_high ? from_low : from_high) *= growth;
    }
  }
  std::ranges::sort(cuts);
  return cuts;
}

/// A bin of no width would have a weight of 0.
bool all_have_width(const std::vector<double>& edges) {
  return std::ranges::adjacent_find(edges, std::greater_equal()) == edges.end();
}

}  // namespace

Profile factors_to_search(const Halves& halves) {
  const Profile profile = whole_of(halves);
  Profile mixed = smoothed(profile, 4);
  const Profile wide = smoothed(profile, 32);
  for (std::size_t bin = 0; bin < mixed.size(); ++bin) mixed[bin] = (mixed[bin] + wide[bin]) / 2;
  return roots_of(mixed);
}

Profile factors_to_refine(const Halves& halves) {
  if (!(sum_of(halves[0]) > 0 && sum_of(halves[1]) > 0)) return {};
  double least = 2;
  double best_reach = 0;
  for (const double reach : {256.0, 64.0, 16.0, 4.0, 1.0, 0.25}) {
    const double moments = second_moment(roots_of(smoothed(halves[0], reach)), halves[1]) +
                           second_moment(roots_of(smoothed(halves[1], reach)), halves[0]);
    if (moments >= least) continue;
    least = moments;
    best_reach = reach;
  }
  if (best_reach == 0) return {};
  return roots_of(smoothed(whole_of(halves), best_reach));
}

void move_edges(const Profile& factors, std::vector<double>& edges) {
  std::vector<double> moved = cut_evenly(edges, factors, factors.size());
  if (!all_have_width(moved)) return;
  moved = graded(moved);
  moved = cut_evenly(moved, Profile(moved.size() - 1, 1), factors.size());
  if (all_have_width(moved)) edges = std::move(moved);
}

}  // namespace simbatch::vegas
