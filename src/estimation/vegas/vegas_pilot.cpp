#include "estimation/vegas/vegas_pilot.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <bit>
#include <climits>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "estimation/choice.hpp"
#include "estimation/chunk.hpp"
#include "estimation/vegas/bins.hpp"
#include "random/vegas_map.hpp"
#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"

namespace simbatch::vegas {
namespace {

/// A profile is trusted if it rests on this many points, by their effective count.
constexpr double enough_points = 100;
constexpr std::size_t most_searches = 40;
/// The replications of a round, before and after the first hit.
constexpr std::size_t most_in_the_dark = std::size_t{1} << 22U;
constexpr std::size_t most_in_search = std::size_t{1} << 18U;
/// In operations, which take up to a nanosecond.
constexpr double search_budget = 2e9;
/// Two bytes each.
constexpr std::size_t most_bins_kept = std::size_t{1} << 27U;

/// The replications of a round in which the integrand is not 0.
struct Hits {
  /// Of the weighted integrand, over the greatest.
  simd::Column sizes;
  simd::Column log_weights;
  /// Which of the two scrambles each is from.
  std::vector<std::uint8_t> halves;
  /// For each axis. One that the integrand does not depend on has none.
  std::vector<std::vector<std::uint16_t>> bins;
  /// The second moment without the map, over that with it.
  double gain = 1;
};

double effective_count(const simd::Column& values) {
  double sum = 0;
  double squares = 0;
  for (const double value : values) {
    sum += value;
    squares += value * value;
  }
  return sum * sum / squares;
}

simd::Column applied(simd::Function function, simd::Column values) {
  simd::apply(function, values.data(), values.size(), values.data());
  return values;
}

simd::Column scaled(simd::Column values, double factor) {
  for (double& value : values) value *= factor;
  return values;
}

double mean_of(const simd::Column& values) {
  double sum = 0;
  for (const double value : values) sum += value;
  return sum / static_cast<double>(values.size());
}

class Pilot {
 public:
  Pilot(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt)
      : scenarios_(scenarios),
        plan_(plan),
        settings_(*plan.technique.vegas),
        interrupt_(interrupt),
        stream_(Stream::named(plan.seed, "vegas pilot")),
        map_(std::make_shared<VegasMap>(settings_.axes)),
        point_(scenarios, point, stream_.as_seed(), {{PointSet::Kind::sobol, false, 2}}, {.map = map_}),
        chunk_(point_, point_.model->lanes) {
    map_->keeps_bins = true;
  }

  Importance run() {
    Importance found{.map = map_};
    const bool has_settled = adapt();
    map_->keeps_bins = false;
    if (!has_hit_) {
      found.notes.push_back(fmt::format(
          "The integrand was 0 at all {} points of the pilot. If it has a narrow peak, give its 'center' and "
          "'scale', or narrower bounds.",
          with_commas(spent_)));
    } else if (!has_settled) {
      found.notes.emplace_back(
          "A few points still dominated the last round of the pilot, so the estimate and its error may both be far "
          "off. "
          "More 'replications' under [vegas] may help.");
    }
    if (!has_hit_ || (has_settled && !pays(found))) found.map = nullptr;
    found.facts.push_back({"pilot_replications", "what it took to adapt the map, beside the run's own replications",
                           static_cast<double>(spent_)});
    return found;
  }

 private:
  /// Returns whether the last round had enough points.
  bool adapt() {
    const std::size_t most = std::bit_floor(std::max<std::size_t>(most_bins_kept / settings_.axes, 1024));
    const auto usual = std::min<std::size_t>(std::bit_ceil(settings_.replications), most);
    std::size_t size = usual;
    std::size_t searches = 0;
    std::size_t stalls = 0;
    int last_roots = INT_MAX;
    bool has_settled = false;
    for (std::size_t round = 0; round < settings_.rounds;) {
      const Hits hits = simulate(size);
      double points = hits.sizes.empty() ? 0 : effective_count(hits.sizes);
      has_settled = points >= enough_points;
      if (has_settled) {
        gain_ = hits.gain;
        if (!refine(hits)) break;
        ++round;
        for (; size > usual && points > 20 * enough_points; points /= 2) size /= 2;
        continue;
      }
      if (++searches > most_searches || (searches > 8 && chunk_.operations() > search_budget)) break;
      // A search that comes no closer to the integrand itself needs more points.
      const int roots = hits.sizes.empty() ? INT_MAX : search(hits);
      stalls = roots < std::exchange(last_roots, roots) ? 0 : stalls + 1;
      if (chunk_.operations() > search_budget / 4) continue;
      if (hits.sizes.empty() ? size < most_in_the_dark : stalls % 2 == 0 && stalls > 0 && size < most_in_search)
        size = std::min(2 * size, most);
    }
    return has_settled;
  }

  Hits simulate(std::size_t size) {
    Hits hits{.bins = std::vector<std::vector<std::uint16_t>>(settings_.axes)};
    std::vector<std::uint32_t> lanes;
    // Each round takes a new stretch of the points, which is as even as their start.
    const std::uint64_t begin = divide_up(next_, size) * size;
    next_ = begin + size;
    spent_ += size;
    for (std::uint64_t first = begin; first < next_; first += point_.model->lanes) {
      chunk_.simulate({first, std::min<std::uint64_t>(first + point_.model->lanes, next_)}, interrupt_);
      const std::span<const double> values = chunk_.series(0);
      lanes.clear();
      for (std::uint32_t lane = 0; lane < values.size(); ++lane) {
        if (values[lane] == 0) continue;
        if (!std::isfinite(values[lane])) chunk_.refuse_non_finite();
        lanes.push_back(lane);
        hits.sizes.push_back(std::abs(values[lane]));
        hits.halves.push_back(lane % 2);
        hits.log_weights.push_back(chunk_.log_weights()[lane]);
      }
      for (std::size_t axis = 0; axis < settings_.axes; ++axis) {
        const std::vector<std::uint16_t>& bins = chunk_.account().bins[axis];
        if (bins.empty()) continue;
        hits.bins[axis].resize(hits.sizes.size());
        std::ranges::transform(lanes, hits.bins[axis].end() - std::ssize(lanes),
                               [&](std::uint32_t lane) { return bins[lane]; });
      }
    }
    if (hits.sizes.empty()) return hits;
    has_hit_ = true;
    const double greatest = std::ranges::max(hits.sizes);
    const simd::Column densities = applied(simd::Function::exp, scaled(hits.log_weights, -1));
    std::array<double, 2> moments{};
    for (std::size_t i = 0; i < hits.sizes.size(); ++i) {
      const double share = hits.sizes[i] /= greatest;
      moments[0] += share * share * densities[i];
      moments[1] += share * share;
    }
    hits.gain = moments[0] / moments[1];
    return hits;
  }

  [[nodiscard]] Halves profiles(const Hits& hits, const simd::Column& values, std::size_t axis) const {
    Halves halves;
    halves.fill(Profile(map_->edges[axis].size() - 1));
    for (std::size_t i = 0; i < values.size(); ++i) halves[hits.halves[i]][hits.bins[axis][i]] += values[i];
    return halves;
  }

  /// Where a few points outweigh the rest, the map is led towards a root of the integrand, whose peaks are wider. The
  /// weights stay whole, so a peak that has had fewer points does not lose more of them. Returns how often the square
  /// root was taken.
  int search(const Hits& hits) {
    constexpr int most_roots = 12;
    const double wanted = std::min(enough_points, static_cast<double>(hits.sizes.size()) / 4);
    const simd::Column log_sizes = applied(simd::Function::log, hits.sizes);
    simd::Column best = hits.sizes;
    int best_roots = 0;
    for (int roots = 1; roots <= most_roots && effective_count(best) < wanted; ++roots) {
      const double power = std::ldexp(1, -roots);
      simd::Column logs(log_sizes.size());
      for (std::size_t i = 0; i < logs.size(); ++i) logs[i] = power * log_sizes[i] + (1 - power) * hits.log_weights[i];
      const double greatest = std::ranges::max(logs);
      for (double& log : logs) log -= greatest;
      simd::Column values = applied(simd::Function::exp, std::move(logs));
      if (!(effective_count(values) > effective_count(best))) continue;
      best = std::move(values);
      best_roots = roots;
    }
    move_map(hits, best, factors_to_search);
    return best_roots;
  }

  /// Returns whether any axis has changed.
  bool refine(const Hits& hits) {
    simd::Column values = hits.sizes;
    for (double& value : values) value *= value;
    if (effective_count(values) < enough_points) values = hits.sizes;
    return move_map(hits, values, factors_to_refine);
  }

  /// By the profiles of `values`, of which each hit has one.
  bool move_map(const Hits& hits, const simd::Column& values, Profile (*factors_of)(const Halves&)) {
    std::vector<std::pair<std::size_t, simd::Column>> log_factors;
    simd::Column log_gains(values.size());
    for (std::size_t axis = 0; axis < settings_.axes; ++axis) {
      interrupt_.check();
      const Profile factors = hits.bins[axis].empty() ? Profile() : factors_of(profiles(hits, values, axis));
      if (factors.empty()) continue;
      const simd::Column& logs =
          log_factors.emplace_back(axis, applied(simd::Function::log, {factors.begin(), factors.end()})).second;
      for (std::size_t i = 0; i < values.size(); ++i) log_gains[i] += logs[hits.bins[axis][i]];
    }
    // Axes that all correct the same fault would overshoot together. So the step is halved while that does better.
    const auto log_moment = [&](double step) {
      simd::Column terms = applied(simd::Function::exp, scaled(log_gains, -step));
      for (std::size_t i = 0; i < values.size(); ++i) terms[i] *= values[i];
      simd::Column means{mean_of(terms)};
      for (const auto& [axis, logs] : log_factors)
        means.push_back(mean_of(applied(simd::Function::exp, scaled(logs, step))));
      return mean_of(applied(simd::Function::log, std::move(means)));
    };
    double step = 1;
    for (double moment = log_moment(step); step > 1.0 / 64; step /= 2) {
      const double next = log_moment(step / 2);
      if (next >= std::exchange(moment, next)) break;
    }
    for (const auto& [axis, logs] : log_factors) {
      const simd::Column factors = applied(simd::Function::exp, scaled(logs, step));
      move_edges({factors.begin(), factors.end()}, map_->edges[axis]);
    }
    return !log_factors.empty();
  }

  /// A map has a jump at each edge, which Sobol points can feel more than they gain from it. Where the integrand is
  /// flat enough for plain points to see all of it, both ways are tried.
  bool pays(const Importance& found) {
    if (gain_ > 16) return true;
    const bool is_sobol = plan_.technique.points.kind == PointSet::Kind::sobol;
    const Technique technique{is_sobol ? PointSet{PointSet::Kind::sobol, false, 16} : PointSet{}, {}, {}, false};
    const std::size_t size = 4 * std::bit_ceil(settings_.replications);
    const auto ratio_with = [&](const Importance& importance) {
      spent_ += size;
      const Point point(scenarios_, point_.number, stream_.child(0).as_seed(), technique, importance);
      return try_technique(point, technique, size, interrupt_).variance_ratio;
    };
    return ratio_with(found) > (is_sobol ? 2 : 1.25) * ratio_with({});
  }

  const Scenarios& scenarios_;
  const Plan& plan_;
  const VegasSettings& settings_;
  const Interrupt& interrupt_;
  Stream stream_;
  /// `point_` draws through it, and it changes between rounds.
  std::shared_ptr<VegasMap> map_;
  Point point_;
  Chunk chunk_;
  std::uint64_t next_ = 0;
  std::uint64_t spent_ = 0;
  double gain_ = 1;
  bool has_hit_ = false;
};

}  // namespace

Importance adapt_map(const Scenarios& scenarios, std::size_t point, const Plan& plan, const Interrupt& interrupt) {
  try {
    return Pilot(scenarios, point, plan, interrupt).run();
  } catch (const Error& error) {
    if (error.status() == ExitStatus::stopped) throw;
    throw Error(error.status(),
                fmt::format("{}\nThat replication is one of the pilot's, which adapts the map.", error.what()));
  }
}

}  // namespace simbatch::vegas
