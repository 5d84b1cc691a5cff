#include "inference/permutation/classical_tests.hpp"

#include <algorithm>
#include <cfloat>
#include <numeric>

#include "core/math_use.hpp"
#include "inference/permutation/distance.hpp"
#include "stats/tails.hpp"

namespace simbatch::permutation {
namespace {

class Test {
 public:
  Test(const Design& design, const Scoring& scoring, const Series& values, double unit, Alternative alternative)
      : design_(design), scoring_(scoring), values_(values), unit_(unit), alternative_(alternative) {}

  [[nodiscard]] Observation run() const {
    if (!scoring_.effects.front().weights.empty()) return regression();
    if (design_.paired()) return pairs();
    return info(design_.statistic()).contrast == Contrast::groups ? groups() : two_groups();
  }

 private:
  template <class UpperTail>
  [[nodiscard]] double sided(double x, UpperTail tail) const {
    if (alternative_ == Alternative::greater) return tail(x);
    if (alternative_ == Alternative::less) return tail(-x);
    return std::min(2 * tail(std::abs(x)), 1.0);
  }

  [[nodiscard]] Observation by_student(double statistic, double t, double degrees) const {
    return {statistic, std::isinf(t) ? NAN : sided(t, [&](double x) { return student_tail(x, degrees); })};
  }

  [[nodiscard]] Observation by_normal(double statistic, double continuity) const {
    const NullMoments moments = null_moments(design_, scoring_, values_);
    const double deviation = scoring_.sign * (sum_of(scoring_.effects.front(), values_) - moments.mean);
    return {statistic,
            sided(deviation, [&](double x) { return normal_tail((x - continuity) / std::sqrt(moments.variance)); })};
  }

  [[nodiscard]] Series group(std::uint32_t number) const {
    const Design::Run& run = *std::ranges::find(design_.runs(), number, &Design::Run::group);
    return values_.part(run.first, run.count);
  }

  [[nodiscard]] Observation pairs() const {
    const Spread differences = spread_of(values_);
    if (design_.statistic() == Statistic::mean_difference) return by_normal(differences.mean * unit_, 0);
    if (design_.statistic() == Statistic::signed_rank) {
      double positive_ranks = 0;
      for (const double rank : values_.entries()) positive_ranks += std::max(rank, 0.0);
      // The sum of signed ranks moves in steps twice as large.
      return by_normal(positive_ranks, 1);
    }
    const double t = differences.mean / std::sqrt(differences.variance_of_mean());
    return by_student(t, t, differences.count - 1);
  }

  [[nodiscard]] Observation two_groups() const {
    if (design_.statistic() == Statistic::rank_sum) return by_normal(group(0).sum(), 0.5);
    const Spread x = spread_of(group(0));
    const Spread y = spread_of(group(1));
    switch (design_.statistic()) {
      case Statistic::mean_difference:
        return by_normal((x.mean - y.mean) * unit_, 0);
      case Statistic::student_t: {
        const double pooled = (x.squares + y.squares) / scoring_.residual_degrees;
        const double t = (x.mean - y.mean) / std::sqrt(pooled * (1 / x.count + 1 / y.count));
        return by_student(t, t, scoring_.residual_degrees);
      }
      case Statistic::welch_t: {
        const double u = x.variance_of_mean();
        const double v = y.variance_of_mean();
        const double t = (x.mean - y.mean) / std::sqrt(u + v);
        return by_student(t, t, (u + v) * (u + v) / (u * u / (x.count - 1) + v * v / (y.count - 1)));
      }
      default:
        return distance(x.count * y.count);
    }
  }

  [[nodiscard]] Observation distance(double pairs) const {
    const bool one_sided = alternative_ == Alternative::greater || alternative_ == Alternative::less;
    const double height =
        observed_height(design_, scoring_, values_.entries(), one_sided ? alternative_ : Alternative::two_sided);
    const double x = height * scoring_.factor;
    const MathUse::Pause pause;
    const double one_tail = std::exp(-2 * x * x);
    return {height / pairs, one_sided                              ? one_tail
                            : alternative_ == Alternative::doubled ? std::min(2 * one_tail, 1.0)
                                                                   : kolmogorov_tail(x)};
  }

  [[nodiscard]] Observation groups() const {
    const Spread all = spread_of(values_);
    double between = 0;
    double within = 0;
    for (const Design::Run& run : design_.runs()) {
      const Spread one = spread_of(values_.part(run.first, run.count));
      between += one.count * (one.mean - all.mean) * (one.mean - all.mean);
      within += one.squares;
    }
    const auto degrees = static_cast<double>(design_.runs().size() - 1);
    if (design_.statistic() == Statistic::f) return by_f(scoring_.factor * between / within, degrees);
    const double h = (all.count - 1) * between / all.squares;
    return {h, chi_square_tail(h, degrees)};
  }

  [[nodiscard]] Observation by_f(double f, double degrees) const {
    return {f, std::isinf(f) ? NAN : f_tail(f, degrees, scoring_.residual_degrees)};
  }

  [[nodiscard]] Observation regression() const {
    const Spread all = spread_of(values_);
    std::vector<double> rest(values_.entries().begin(), values_.entries().end());
    for (double& value : rest) value -= scoring_.tests_mean ? 0 : all.mean;
    double effect = 0;
    double explained = 0;
    for (const Sum& sum : scoring_.effects) {
      effect = observed_sum(sum, rest);
      explained += effect * effect;
      for (std::size_t i = 0; i < rest.size(); ++i) rest[i] -= effect * sum.weights[i];
    }
    double residual = std::inner_product(rest.begin(), rest.end(), rest.begin(), 0.0);
    if (residual < 64 * all.count * DBL_EPSILON * DBL_EPSILON * explained) residual = 0;
    if (design_.statistic() == Statistic::f) {
      return by_f(scoring_.factor * explained / residual, static_cast<double>(scoring_.effects.size()));
    }
    const double t = effect * std::sqrt(scoring_.residual_degrees / residual);
    const double correlation = effect / std::sqrt(explained + residual);
    return by_student(info(design_.statistic()).contrast == Contrast::trait ? correlation : t, t,
                      scoring_.residual_degrees);
  }

  const Design& design_;
  const Scoring& scoring_;
  Series values_;
  double unit_;
  Alternative alternative_;
};

/// The same numbers as the loop over blocks in `null_moments`, without a visit to each slot.
NullMoments moments_of_a_subset(std::size_t count, const Series& values, bool with_variance) {
  const auto size = static_cast<double>(values.size());
  const auto weights = static_cast<double>(count);
  const double total = values.sum();
  NullMoments moments;
  moments.mean += weights * total / size;
  if (values.size() < 2 || !with_variance) return moments;
  const double share = weights / size;
  const double inside = add_repeatedly(0, (1 - share) * (1 - share), count);
  const double weight_squares = add_repeatedly(inside, share * share, values.size() - count);
  moments.variance = weight_squares * values.squares(total / size) / (size - 1);
  return moments;
}

}  // namespace

double sum_of(const Sum& sum, const Series& values) {
  return sum.weights.empty() ? values.part(sum.first, sum.count).sum() : observed_sum(sum, values.entries());
}

NullMoments null_moments(const Design& design, const Scoring& scoring, const Series& values, bool with_variance) {
  if (design.paired()) return {0, values.squares()};
  const Sum& sum = scoring.effects.front();
  if (sum.weights.empty() && design.blocks().size() == 1) return moments_of_a_subset(sum.count, values, with_variance);
  const auto weight = [&](std::uint32_t slot) {
    return !sum.weights.empty() ? sum.weights[slot] : slot < sum.count ? 1 : 0;
  };
  NullMoments moments;
  for (const std::vector<std::uint32_t>& block : design.blocks()) {
    const auto size = static_cast<double>(block.size());
    double weights = 0;
    double total = 0;
    for (const std::uint32_t slot : block) {
      weights += weight(slot);
      total += values.entries()[slot];
    }
    if (!block.empty()) moments.mean += weights * total / size;
    if (block.size() < 2 || !with_variance) continue;
    double weight_squares = 0;
    double value_squares = 0;
    for (const std::uint32_t slot : block) {
      weight_squares += (weight(slot) - weights / size) * (weight(slot) - weights / size);
      value_squares += (values.entries()[slot] - total / size) * (values.entries()[slot] - total / size);
    }
    moments.variance += weight_squares * value_squares / (size - 1);
  }
  return moments;
}

Observation classical_test(const Design& design, const Scoring& scoring, const Series& values, double unit,
                           Alternative alternative) {
  Observation observation = Test(design, scoring, values, unit, alternative).run();
  const bool knows_blocks =
      design.statistic() == Statistic::mean_difference || design.statistic() == Statistic::rank_sum;
  if (design.moves_blocks() || (design.blocks().size() > 1 && !knows_blocks)) observation.p_asymptotic = NAN;
  return observation;
}

}  // namespace simbatch::permutation
