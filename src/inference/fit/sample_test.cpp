#include "inference/fit/sample_test.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "inference/fit/count_test.hpp"
#include "random/continuous.hpp"
#include "simd/arithmetic.hpp"
#include "stats/tails.hpp"

namespace simbatch {
namespace {

using simd::Binary;
using simd::Distance;

/// The sums of a larger sample are not kept, but drawn a second time once the total is known. This also chooses the
/// kernel for KS, and so its last bits.
constexpr std::size_t most_kept = simd::largest_product_sample;

class SampleTest : public Test {
 public:
  explicit SampleTest(SampleProblem problem) : problem_(std::move(problem)) {}

  Observation observe(std::uint64_t /*listing_limit*/) override {
    return {problem_.observed, asymptotic(), problem_.size};
  }

  [[nodiscard]] double cost() const override {
    return static_cast<double>(problem_.size + 1) * (problem_.is_distribution_free() ? 3 : 50);
  }
  [[nodiscard]] double threshold() const override { return problem_.threshold; }

  void simulate(const Draw& draw, double* scores, const Interrupt& interrupt) override {
    if (problem_.size == 0) {
      std::fill_n(scores, draw.lanes.count, 0);
    } else if (problem_.is_distribution_free()) {
      // Few lanes at a time keep their samples in the cache.
      constexpr std::size_t lanes = 128;
      for (std::size_t done = 0; done < draw.lanes.count; done += lanes) {
        simulate_uniforms({draw.stream, 0, {draw.lanes.first + done, std::min(lanes, draw.lanes.count - done)}},
                          scores + done, interrupt);
      }
    } else {
      simulate_and_fit(draw, scores, interrupt);
    }
  }

 private:
  [[nodiscard]] double asymptotic() const {
    const SampleStatistic& statistic = problem_.scorer.statistic();
    if (problem_.size == 0) return NAN;
    if (!statistic.distance) {
      const std::vector<double> bins = bin_probabilities(problem_.source, statistic.breaks);
      const auto possible = std::ranges::count_if(bins, [](double p) { return p > 0; });
      return chi_square_tail(problem_.observed,
                             static_cast<double>(possible - 1 - problem_.scorer.null().fitted_count()));
    }
    if (!problem_.is_distribution_free()) return NAN;
    if (statistic.distance == Distance::cramer_von_mises) return cramer_von_mises_tail(problem_.observed);
    if (statistic.distance == Distance::anderson_darling) return anderson_darling_tail(problem_.observed);
    return kolmogorov_tail(std::sqrt(static_cast<double>(problem_.size)) * problem_.observed);
  }

  /// Ordered uniforms are the running sums of n + 1 exponentials over their total.
  void simulate_uniforms(const Draw& draw, double* scores, const Interrupt& interrupt) {
    const Distance distance = *problem_.scorer.statistic().distance;
    if (distance == Distance::kolmogorov_smirnov && problem_.size <= most_kept) {
      interrupt.check();
      // Without a ziggurat, it is quicker to multiply uniforms than to add up their logarithms.
      draw.takes_fastest_sampler() ? find_largest_distance_of_gaps(draw, scores) : find_largest_distance(draw, scores);
    } else {
      add_order_statistics(distance, draw, scores, interrupt);
    }
    for (std::size_t lane = 0; lane < draw.lanes.count; ++lane)
      scores[lane] = simd::finish_distance(distance, scores[lane], problem_.size);
  }

  void find_largest_distance(const Draw& draw, double* totals) {
    const std::size_t n = problem_.size;
    // Rows a power of two apart would compete for the same places in the cache.
    const std::size_t stride = simd::padded(draw.lanes.count) + simd::lane_group;
    values_.resize((n + 1) * stride);
    for (std::uint32_t i = 0; i <= n; ++i) draw.numbered(i).uniforms(0, &values_[i * stride]);
    simd::largest_distance(values_.data(), stride, n, draw.lanes.count, totals);
  }

  /// One group of lanes at a time keeps a usual sample in the first-level cache.
  void find_largest_distance_of_gaps(const Draw& draw, double* totals) {
    constexpr std::size_t width = simd::lane_group;
    const std::size_t size = (problem_.size + 1) * width;
    values_.resize(size);
    for (std::size_t lane = 0; lane < draw.lanes.count; lane += width) {
      for (std::size_t at = 0; at < size; at += batch_size) {
        Draw rows{draw.stream,
                  static_cast<std::uint32_t>(at / width),
                  {draw.lanes.first + lane, std::min(batch_size, size - at)}};
        rows.row_width = width;
        sample_exponential(rows, Operand::all(1), &values_[at]);
      }
      simd::largest_distance_of_gaps(values_.data(), problem_.size, totals + lane);
    }
  }

  void add_order_statistics(Distance distance, const Draw& draw, double* totals, const Interrupt& interrupt) {
    const std::size_t n = problem_.size;
    const std::size_t lanes = draw.lanes.count;
    const std::size_t stride = simd::padded(lanes);
    const bool kept = n <= most_kept;
    values_.resize((kept ? n + 1 : 1) * stride);
    Batch gaps;
    const auto sum_up_to = [&](std::size_t i) {
      interrupt.check();
      double* sums = &values_[kept ? i * stride : 0];
      sample_exponential(draw.numbered(static_cast<std::uint32_t>(i)), Operand::all(1), i == 0 ? sums : gaps.data());
      if (i > 0)
        simd::apply(Binary::add, Operand::of(kept ? sums - stride : sums), Operand::of(gaps.data()), lanes, sums);
      return sums;
    };
    for (std::size_t i = 0; i < n; ++i) sum_up_to(i);
    Batch scale;
    simd::apply(Binary::divide, Operand::all(1), Operand::of(sum_up_to(n)), lanes, scale.data());
    std::fill_n(totals, stride, 0);
    for (std::size_t i = 0; i < n; ++i) {
      simd::add_order_statistic(distance, kept ? &values_[i * stride] : sum_up_to(i), scale.data(), i, n, lanes,
                                totals);
    }
  }

  /// The observations fill the lanes: the j-th of draw d counts as replication d n + j.
  void simulate_and_fit(const Draw& draw, double* scores, const Interrupt& interrupt) {
    const std::size_t n = problem_.size;
    const std::size_t together = std::max<std::size_t>(1, batch_size / n / 2 * 2);
    values_.resize(together * n);
    for (std::size_t done = 0; done < draw.lanes.count; done += together) {
      interrupt.check();
      const std::size_t samples = std::min(together, draw.lanes.count - done);
      for (std::size_t at = 0; at < samples * n; at += batch_size) {
        const Lanes lanes{(draw.lanes.first + done) * n + at, std::min(batch_size, samples * n - at)};
        problem_.source.sample({draw.stream, 0, lanes}, &values_[at]);
      }
      for (std::size_t i = 0; i < samples; ++i) {
        const std::span sample(&values_[i * n], n);
        if (problem_.scorer.needs_order()) std::ranges::sort(sample);
        scores[done + i] = problem_.scorer.score(sample);
      }
    }
  }

  SampleProblem problem_;
  simd::Column values_;
};

/// There, the tail would be that of the tolerance for ties.
bool is_at_its_maximum(const SampleProblem& problem) {
  const auto distance = problem.scorer.statistic().distance;
  if (!distance || distance == Distance::anderson_darling) return false;
  return problem.observed >
         (1 - 1e-7) * (distance == Distance::kolmogorov_smirnov ? 1 : static_cast<double>(problem.size) / 3);
}

}  // namespace

SampleProblem::SampleProblem(std::vector<double> sample, const NullModel& null, const SampleStatistic& statistic)
    : scorer(null, statistic), source(null.distribution), observed(NAN), threshold(-HUGE_VAL) {
  std::ranges::sort(sample);
  if (!null.can_test(sample)) return;
  source = null.fit(sample);
  size = sample.size();
  observed = scorer.score(sample);
  if (std::isnan(observed) || !std::ranges::all_of(source.parameters, [](double x) { return !std::isnan(x); }))
    refuse("the null cannot be fitted to values from {} to {}; rescale them", sample.front(), sample.back());
  threshold = std::isinf(observed) ? observed : observed * (1 - 1e-10) - 1e-14;
}

bool SampleProblem::is_distribution_free() const {
  return scorer.needs_order() && !source.family->discrete && scorer.null().fitted_count() == 0;
}

bool has_coarse_ties(std::span<const double> sample) {
  const auto gap = static_cast<std::size_t>(1 + std::sqrt(static_cast<double>(sample.size())) / 4);
  for (std::size_t i = gap; i < sample.size(); ++i) {
    if (sample[i - gap] == sample[i]) return true;
  }
  return false;
}

TestMaker sample_tests(const std::function<std::vector<double>(std::size_t test)>& sample_of, const NullModel& null,
                       const SampleStatistic& statistic) {
  return {[=](std::size_t test, Alternative /*side*/) {
            return std::make_unique<SampleTest>(SampleProblem(sample_of(test), null, statistic));
          },
          [=](std::size_t test, Alternative /*side*/) {
            Walks walks;
            SampleProblem problem(sample_of(test), null, statistic);
            const auto is_rare = [&](double p) {
              return p > 0 && p * static_cast<double>(problem.size) < least_expected_for_splitting;
            };
            if (std::isfinite(problem.threshold) && !is_at_its_maximum(problem) &&
                std::ranges::none_of(bin_probabilities(problem.source, statistic.breaks), is_rare))
              walks.push_back(sample_walk(std::move(problem)));
            return walks;
          }};
}

}  // namespace simbatch
