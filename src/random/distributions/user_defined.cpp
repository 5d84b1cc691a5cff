#include "random/distributions/user_defined.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include <boost/math/tools/minima.hpp>

#include "random/continuous.hpp"
#include "random/distributions/combinations.hpp"
#include "random/log_tails.hpp"
#include "simd/functions.hpp"
#include "simd/variates.hpp"

namespace simbatch {
namespace {

/// Probabilities from 2^-53 to 1 - 2^-53, closer together in the tails.
std::vector<double> probability_grid() {
  std::vector<double> grid;
  // 2^(-i/4), since the C library's `exp2` differs between CPUs.
  constexpr std::array roots{1.0, 0.8408964152537145, 0.7071067811865476, 0.5946035575013605};
  for (int step = 53 * 4; step > 10 * 4; --step) grid.push_back(std::ldexp(roots.at(step % 4), -(step / 4)));
  const std::size_t in_tail = grid.size();
  for (int i = 1; i < 1024; ++i) grid.push_back(i / 1024.0);
  for (std::size_t i = in_tail; i-- > 0;) grid.push_back(1 - grid[i]);
  return grid;
}

class FromQuantile : public Distribution {
 public:
  explicit FromQuantile(Curve curve) : Distribution(false, true), curve_(std::move(curve)) {
    const std::vector<double> grid = probability_grid();
    const std::vector<double> values = curve_(grid);
    for (std::size_t i = 1; i < grid.size(); ++i) {
      if (std::isnan(values[i]) || values[i] < values[i - 1] - 1e-9 * std::abs(values[i])) {
        throw RandomFault(fmt::format("a quantile function must rise, but this {} near x = {:.6g}",
                                      std::isnan(values[i]) ? "is NaN" : "falls", grid[i]));
      }
    }
  }

  void sample(const Draw& draw, Varying /*varying*/, double* out) const override {
    draw.uniforms(0, out);
    draw.effort->iterations += draw.lanes.count;
    curve_.evaluate({out, draw.lanes.count}, out);
  }
  [[nodiscard]] double quantile(Lane /*at*/, double p) const override { return curve_(p); }
  [[nodiscard]] double upper_quantile(Lane /*at*/, double q) const override { return curve_(1 - q); }
  [[nodiscard]] double cdf(Lane /*at*/, double x) const override {
    const double p = least_where([&](double u) { return u >= 1 || (u > 0 && curve_(u) > x); });
    return p < 1e-300 ? 0 : p;
  }
  [[nodiscard]] double point_mass(Lane at, double x) const override { return jump_at(at, x); }
  [[nodiscard]] double log_probability(Lane at, Segment segment) const override {
    return log_probability_by_cdf(at, segment);
  }
  [[nodiscard]] double density(Lane at, double x) const override {
    if (const double jump = jump_at(at, x); jump > 0) return jump;
    const double p = cdf(at, x);
    const double step = 1e-5 * std::min(p, 1 - p);
    return step < 1e-14 ? 0 : 2 * step / (curve_(p + step) - curve_(p - step));
  }

 private:
  Curve curve_;
};

class FromHazard : public Distribution {
 public:
  FromHazard(Curve curve, double bound) : Distribution(false, true), curve_(std::move(curve)), bound_(bound) {
    if (!(bound > 1e-300 && bound < 1e300)) throw RandomFault("'bound' must be positive and finite");
    // As far as a draw can get.
    double total = 0;
    for (int step = 0; step < 2000 && total < 37; ++step) {
      const double x = (step + 0.5) / (16 * bound);
      const double rate = curve_(x);
      if (const std::string cause = fault(x, rate); !cause.empty()) throw RandomFault(cause);
      total += rate / (16 * bound);
    }
    tabulate();
  }

  void sample(const Draw& draw, Varying /*varying*/, double* out) const override {
    std::fill_n(out, draw.lanes.count, 0);
    BatchOf<bool> done{};
    Subset rest(draw, {});
    std::array<Batch, 3> room;
    auto& [times, marks, rates] = room;
    for (std::uint32_t round = 0; rest.choose([&](std::size_t lane) { return !done[lane]; }); ++round) {
      const auto places = rest.places();
      draw.effort->iterate(round, draw.lanes.replication(places[0]), places.size());
      rest.draw().uniform_pairs(round, times.data(), marks.data());
      simd::scaled_negative_log(times.data(), Operand::all(1 / bound_), places.size(), times.data());
      for (std::size_t i = 0; i < places.size(); ++i) times[i] = out[places[i]] += times[i];
      curve_.evaluate({times.data(), places.size()}, rates.data());
      for (std::size_t i = 0; i < places.size(); ++i) {
        if (!(rates[i] >= 0 && rates[i] <= bound_ * slack))
          throw RandomFault(draw.lanes.replication(places[i]), fault(times[i], rates[i]));
        done[places[i]] = marks[i] * bound_ < rates[i];
      }
    }
  }

  [[nodiscard]] double cdf(Lane /*at*/, double x) const override { return -std::expm1(-cumulative(x)); }
  [[nodiscard]] double survival(Lane /*at*/, double x) const override { return std::exp(-cumulative(x)); }
  [[nodiscard]] double density(Lane at, double x) const override {
    const double beyond = survival(at, x);
    return x < 0 || beyond == 0 ? 0 : curve_(x) * beyond;
  }
  [[nodiscard]] double log_density(Lane /*at*/, double x) const override {
    const double total = cumulative(x);
    return x < 0 || std::isinf(total) ? -HUGE_VAL : std::log(curve_(x)) - total;
  }
  [[nodiscard]] double log_probability(Lane /*at*/, Segment segment) const override {
    const double before = cumulative(segment.from);
    // The table must reach well beyond the start, or its end would cut the tail off.
    if (totals_.back() >= no_survivors && before > totals_.back() - 40) return -HUGE_VAL;
    return log_difference(-before, -cumulative(segment.to));
  }

 private:
  static constexpr double slack = 1 + 1e-12;
  /// The cumulative hazard at which the survival function leaves the range of a double.
  static constexpr double no_survivors = 745;

  [[nodiscard]] std::string fault(double x, double rate) const {
    if (rate > bound_ * slack)
      return fmt::format("the bound {} is too low: the hazard is {:.6g} at x = {:.6g}", bound_, rate, x);
    return rate >= 0 ? "" : fmt::format("the hazard is negative or NaN at x = {:.6g}", x);
  }

  /// By Simpson's rule on `parts` pairs of intervals.
  [[nodiscard]] double integral(double from, double to, std::size_t parts) const {
    std::vector<double> points(2 * parts + 1);
    for (std::size_t i = 0; i < points.size(); ++i)
      points[i] = std::lerp(from, to, static_cast<double>(i) / static_cast<double>(2 * parts));
    points.front() = std::nextafter(from, to);
    const std::vector<double> rates = curve_(points);
    double sum = 0;
    for (std::size_t i = 0; i < 2 * parts; i += 2) sum += rates[i] + 4 * rates[i + 1] + rates[i + 2];
    return sum * (to - from) / static_cast<double>(6 * parts);
  }

  /// The cumulative hazard at the ends of cells that are as wide as its smoothness allows, as far as a truncation
  /// can use it.
  void tabulate() {
    double width = 1 / bound_;
    while (totals_.back() < 1e6 && knots_.back() * bound_ < 1e12 && knots_.size() < 20'000) {
      const double from = knots_.back();
      const double part = integral(from, from + width, 32);
      if (std::isnan(part) || (totals_.back() >= no_survivors && !(part > 0 && std::isfinite(part)))) return;
      if (std::abs(part - integral(from, from + width, 15)) > 1e-11 * (1 + totals_.back()) && from + width / 2 > from) {
        width /= 2;
        continue;
      }
      knots_.push_back(from + width);
      totals_.push_back(totals_.back() + part);
      width *= 1.5;
    }
  }

  [[nodiscard]] double cumulative(double x) const {
    if (x <= 0) return 0;
    if (x >= knots_.back()) {
      if (totals_.back() < 30 && knots_.back() * bound_ < 1e12)
        throw RandomFault("the hazard is too rough for its cdf to be worked out");
      return HUGE_VAL;
    }
    const auto cell = static_cast<std::size_t>(std::ranges::upper_bound(knots_, x) - knots_.begin() - 1);
    return totals_[cell] + integral(knots_[cell], x, 32);
  }

  std::vector<double> knots_{0};
  std::vector<double> totals_{0};
  Curve curve_;
  double bound_;
};

/// The density and the envelope's, within the bounds.
struct Ratio {
  Curve kernel;
  Bounds bounds;
  SharedDistribution envelope;

  [[nodiscard]] double of(double x, double height) const {
    return x < bounds.lower || x > bounds.upper || height == 0 ? 0 : height / envelope->density({}, x);
  }
  double operator()(double x) const { return of(x, kernel(x)); }
};

/// The greatest ratio wherever the target has probability, and the point where it is.
std::pair<double, double> highest_ratio(const Distribution& law, const Ratio& ratio) {
  std::vector<double> points;
  for (const double p : probability_grid())
    points.push_back(p < 0.5 ? law.quantile({}, p) : law.upper_quantile({}, 1 - p));
  points.erase(std::unique(points.begin(), points.end()), points.end());
  std::vector<double> ratios(points.size());
  std::ranges::transform(points, ratios.begin(), std::cref(ratio));
  const auto best = static_cast<std::size_t>(std::ranges::max_element(ratios) - ratios.begin());
  const double from = points[best > 0 ? best - 1 : 0];
  const double to = points[std::min(best + 1, points.size() - 1)];
  if (law.is_discrete() || std::isinf(ratios[best]) || from == to) return {ratios[best], points[best]};
  const auto [x, lowest] = boost::math::tools::brent_find_minima([&](double t) { return -ratio(t); }, from, to, 26);
  return std::max(std::pair(ratios[best], points[best]), std::pair(-lowest, x));
}

std::string too_low(double constant, double ratio, double x) {
  return fmt::format("the envelope is too low at x = {:.6g}: the constant is {:.6g}, and would have to be {:.6g}", x,
                     constant, ratio);
}

}  // namespace

SharedDistribution from_quantile(Curve quantile) { return std::make_shared<FromQuantile>(std::move(quantile)); }

SharedDistribution from_hazard(Curve hazard, double bound) {
  return std::make_shared<FromHazard>(std::move(hazard), bound);
}

SharedDistribution from_polynomial(std::span<const double> coefficients) {
  std::vector<SharedDistribution> parts;
  std::vector<Given> weights;
  for (const double coefficient : coefficients) {
    if (!(coefficient >= 0))
      throw RandomFault("composition needs coefficients that are not negative; for others use from_density");
    // The density k x^(k - 1) is that of U^(1 / k).
    const auto k = static_cast<double>(parts.size() + 1);
    parts.push_back(with_sampler(of_family({find_family("beta"), {{{k}, {1}}}}),
                                 [k](const Draw& draw, Varying /*varying*/, double* out) {
                                   sample_exponential(draw, Operand::all(-1 / k), out);
                                   simd::apply(simd::Function::exp, out, draw.lanes.count, out);
                                   draw.effort->iterations += draw.lanes.count;
                                 }));
    weights.push_back({coefficient / k});
  }
  return mixture(std::move(parts), std::move(weights));
}

SharedDistribution by_rejection(SharedDistribution law, Curve kernel, Bounds bounds, SharedDistribution envelope,
                                std::optional<double> constant) {
  if (!envelope->is_constant() || envelope->is_discrete() != law->is_discrete()) {
    throw RandomFault(fmt::format("the envelope must be a {} distribution with constant parameters",
                                  law->is_discrete() ? "discrete" : "continuous"));
  }
  const Ratio ratio{std::move(kernel), bounds, std::move(envelope)};
  const auto [highest, where] = highest_ratio(*law, ratio);
  if (!std::isfinite(highest))
    throw RandomFault(fmt::format("the envelope is too low at x = {:.6g}: its density there is 0", where));
  constexpr double slack = 1 + 1e-7;
  if (constant && !(highest <= *constant * slack)) throw RandomFault(too_low(*constant, highest, where));
  const double height = constant.value_or(highest * slack);
  return with_sampler(std::move(law), [ratio, height](const Draw& draw, Varying /*varying*/, double* out) {
    BatchOf<bool> done{};
    Subset rest(draw, {});
    std::array<Batch, 3> room;
    auto& [candidates, marks, heights] = room;
    Effort& effort = *draw.effort;
    for (std::uint64_t round = 0; rest.choose([&](std::size_t lane) { return !done[lane]; }); ++round) {
      const auto places = rest.places();
      effort.iterate(round, draw.lanes.replication(places[0]), places.size());
      const std::uint64_t iterations = effort.iterations;
      ratio.envelope->sample(rest.draw().part(2 * round), {}, candidates.data());
      effort.iterations = iterations;
      rest.draw().part(2 * round + 1).uniforms(0, marks.data());
      ratio.kernel.evaluate({candidates.data(), places.size()}, heights.data());
      for (std::size_t i = 0; i < places.size(); ++i) {
        const double share = ratio.of(candidates[i], heights[i]);
        if (share > height * slack)
          throw RandomFault(draw.lanes.replication(places[i]), too_low(height, share, candidates[i]));
        out[places[i]] = candidates[i];
        done[places[i]] = marks[i] * height < share;
      }
    }
  });
}

}  // namespace simbatch
