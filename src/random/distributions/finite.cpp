#include "random/distributions/finite.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "core/extended.hpp"
#include "random/alias.hpp"

namespace simbatch {
namespace {

std::vector<double> running_sums(const std::vector<double>& weights) {
  std::vector<double> sums;
  sums.reserve(weights.size());
  Extended total = 0;
  for (const double weight : weights) sums.push_back(static_cast<double>(total += weight));
  return sums;
}

template <class Key>
WeightedValues sorted_by(const WeightedValues& points, Key key) {
  std::vector<std::size_t> order(points.values.size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::ranges::is_sorted(order, {}, key)) std::ranges::stable_sort(order, {}, key);
  WeightedValues sorted;
  for (const std::size_t i : order) {
    if (points.weights[i] == 0) continue;
    sorted.values.push_back(points.values[i]);
    sorted.weights.push_back(points.weights[i]);
  }
  return sorted;
}

class Finite : public Distribution {
 public:
  explicit Finite(const WeightedValues& points)
      : Distribution(true, true),
        points_(sorted_by(points, [&](std::size_t i) { return points.values[i]; })),
        up_to_(running_sums(points_.weights)),
        from_top_(running_sums({points_.weights.rbegin(), points_.weights.rend()})),
        alias_(points_.values.size()) {
    alias_.add(points_.weights);
  }

  void sample(const Draw& draw, Varying /*varying*/, double* out) const override {
    BatchOf<std::uint64_t> words;
    draw.words(0, words.data());
    draw.effort->iterations += draw.lanes.count;
    for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) out[lane] = points_.values[alias_.pick(0, words[lane])];
  }

  [[nodiscard]] bool takes_rows() const override { return true; }

  [[nodiscard]] double cdf(Lane /*at*/, double x) const override { return share(up_to_, count_up_to(x)); }
  [[nodiscard]] double survival(Lane /*at*/, double x) const override {
    return share(from_top_, up_to_.size() - count_up_to(x));
  }

  [[nodiscard]] double density(Lane /*at*/, double x) const override {
    const auto equal = std::ranges::equal_range(points_.values, x);
    const auto first = points_.weights.begin() + (equal.begin() - points_.values.begin());
    return std::accumulate(first, first + std::ssize(equal), 0.0) / up_to_.back();
  }

  [[nodiscard]] std::optional<double> atom_near(Lane /*at*/, double x, double tolerance) const override {
    const std::size_t below = count_up_to(x);
    const double down = below > 0 ? x - points_.values[below - 1] : HUGE_VAL;
    const double up = below < points_.values.size() ? points_.values[below] - x : HUGE_VAL;
    if (!(std::min(down, up) <= tolerance)) return std::nullopt;
    return points_.values[down <= up ? below - 1 : below];
  }

  [[nodiscard]] double quantile(Lane /*at*/, double p) const override {
    if (p == 1) return points_.values.back();
    return points_.values[static_cast<std::size_t>(std::ranges::lower_bound(up_to_, p * up_to_.back() * (1 - 1e-15)) -
                                                   up_to_.begin())];
  }

  [[nodiscard]] double upper_quantile(Lane /*at*/, double q) const override {
    const auto above = std::upper_bound(from_top_.begin(), from_top_.end() - 1, q * from_top_.back() * (1 + 1e-15)) -
                       from_top_.begin();
    return points_.values[up_to_.size() - 1 - static_cast<std::size_t>(above)];
  }

  [[nodiscard]] double mean(Lane /*at*/) const override {
    return static_cast<double>(
               std::inner_product(points_.values.begin(), points_.values.end(), points_.weights.begin(), Extended(0))) /
           up_to_.back();
  }

 private:
  [[nodiscard]] std::size_t count_up_to(double x) const {
    return static_cast<std::size_t>(std::ranges::upper_bound(points_.values, x) - points_.values.begin());
  }
  static double share(const std::vector<double>& sums, std::size_t count) {
    return count == 0 ? 0 : sums[count - 1] / sums.back();
  }

  WeightedValues points_;
  std::vector<double> up_to_;
  std::vector<double> from_top_;
  AliasTables alias_;
};

/// An iteration is a comparison. With a guide table the search starts next to its goal.
LaneSampler searching(const WeightedValues& points, bool guided) {
  const std::vector<double> sums = running_sums(points.weights);
  std::vector<std::size_t> starts(guided ? sums.size() : 1);
  for (std::size_t i = 0; i < starts.size(); ++i) {
    const double level = sums.back() * static_cast<double>(i) / static_cast<double>(starts.size());
    starts[i] = static_cast<std::size_t>(std::ranges::lower_bound(sums, level) - sums.begin());
  }
  return [values = points.values, sums, starts](Lane /*at*/, LaneUniforms& uniform) {
    const double u = uniform();
    for (std::size_t i = starts[static_cast<std::size_t>(u * static_cast<double>(starts.size()))];; ++i) {
      uniform.iterate();
      if (u * sums.back() <= sums[i]) return values[i];
    }
  };
}

LaneSampler rejecting(const WeightedValues& points) {
  return [points, highest = std::ranges::max(points.weights)](Lane /*at*/, LaneUniforms& uniform) {
    while (true) {
      uniform.iterate();
      const auto i = static_cast<std::size_t>(uniform() * static_cast<double>(points.values.size()));
      if (uniform() * highest < points.weights[i]) return points.values[i];
    }
  };
}

}  // namespace

const Words& finite_methods() {
  static const Words methods{"sequential", "ordered", "table", "alias", "rejection"};
  return methods;
}

SharedDistribution finite_distribution(WeightedValues points, std::string_view method) {
  if (points.values.size() != points.weights.size()) {
    throw RandomFault(fmt::format("there are {} for {}", counted(points.weights.size(), "weight"),
                                  counted(points.values.size(), "value")));
  }
  double total = 0;
  for (std::size_t i = 0; i < points.values.size(); ++i) {
    if (std::isnan(points.values[i])) throw RandomFault(fmt::format("value {} is NaN", i + 1));
    if (!(points.weights[i] >= 0))
      throw RandomFault(
          fmt::format("the weight of {} is {}, but cannot be negative", points.values[i], points.weights[i]));
    total += points.weights[i];
  }
  if (!(total > 0) || std::isinf(total))
    throw RandomFault(fmt::format("the weights add up to {}, so they cannot be normalised", total));
  SharedDistribution law = std::make_shared<Finite>(points);
  if (method.empty() || method == "alias") return law;
  if (method == "rejection") return with_lane_sampler(law, rejecting(points));
  if (method == "ordered") points = sorted_by(points, [&](std::size_t i) { return -points.weights[i]; });
  return with_lane_sampler(law, searching(points, method == "table"));
}

std::optional<WeightedValues> tabulate_whole_numbers(const Distribution& distribution, double most) {
  const double first = distribution.quantile({}, 1e-17);
  const double count = distribution.upper_quantile({}, 1e-17) - first + 1;
  if (!distribution.is_discrete() || first != std::floor(first) || !(count <= most)) return std::nullopt;
  WeightedValues points;
  for (std::size_t i = 0; i < static_cast<std::size_t>(count); ++i) {
    points.values.push_back(first + static_cast<double>(i));
    points.weights.push_back(distribution.density({}, points.values.back()));
  }
  if (std::abs(std::accumulate(points.weights.begin(), points.weights.end(), 0.0) - 1) > 1e-9) return std::nullopt;
  return points;
}

}  // namespace simbatch
