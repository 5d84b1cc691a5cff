#include <algorithm>
#include <bit>
#include <numbers>
#include <numeric>

#include "inference/fit/count_listing.hpp"
#include "inference/fit/count_test.hpp"
#include "inference/fit/sample_scorer.hpp"
#include "inference/own/fit_tests.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch::own {
namespace {

/// The random numbers of one move, which all come from its word.
class MoveRandom {
 public:
  explicit MoveRandom(std::uint64_t word) : word_(word) {}

  std::uint64_t word() { return word_ = stir(word_); }
  std::size_t below(std::size_t bound) { return (word() >> 32U) * bound >> 32U; }
  double uniform() { return (static_cast<double>(word() >> 12U) + 0.5) * 0x1p-52; }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

 private:
  std::uint64_t word_;
};

bool has_rare_cell(std::span<const double> expected) {
  return std::ranges::any_of(expected, [](double count) { return count > 0 && count < least_expected_for_splitting; });
}

/// A data set of a walk has the counts of the cells that can be filled.
class CountsProblem : public FitProblem {
 public:
  CountsProblem(std::span<const double> counts, std::span<const double> weights)
      : counts_(Counts::multinomial(counts, weights, CountStatistic::chi_square)), listing_(counts_) {
    samples = static_cast<std::uint64_t>(counts_.total());
    if (counts_.observed().empty()) return;
    const auto size = static_cast<std::uint32_t>(counts.size());
    variables = {{"x", size}, {"expected", size}};
    observed.assign(counts.begin(), counts.end());
    for (std::size_t cell = 0; cell < size; ++cell) {
      observed.push_back(weights[cell] > 0 ? counts_.expected()[cells_.size()] : 0);
      if (weights[cell] > 0) cells_.push_back(cell);
    }
    numbers_ = observed;
    cost = 10.0 * size;
    counts_.remember_far_tails();
  }

  void simulate(const Draw& draw, Runner& runner, const Interrupt& interrupt) override {
    const std::vector<Feed>& feeds = runner.code().feeds;
    const std::size_t lanes = draw.lanes.count;
    const auto fill = [&](const Feed& feed, std::size_t row, Operand values) {
      if (feed.plain) simd::copy(values, lanes, runner.rows(*feed.plain) + row * runner.stride());
    };
    for (std::size_t cell = 0; cell < feeds[0].rows; ++cell) {
      fill(feeds[0], cell, Operand::all(0));
      fill(feeds[1], cell, Operand::all(observed[feeds[0].rows + cell]));
    }
    counts_.sample(draw, false, [&](std::size_t cell, const double* values) {
      interrupt.check();
      fill(feeds[0], cells_[cell], Operand::of(values));
    });
  }

  std::uint64_t count_outcomes(std::uint64_t limit) override { return listing_.count(limit); }

  void list(Range outcomes, const Visit& visit, const Interrupt& interrupt) override {
    listing_.for_each(
        outcomes,
        [&](std::span<const double> counts, double log_probability) { visit(spread(counts), log_probability); },
        interrupt);
  }

  [[nodiscard]] std::size_t moves_to_renew() const override {
    return cells_.size() < 2 || has_rare_cell(counts_.expected()) ? 0 : 8 + 4 * cells_.size();
  }

  DataSet draw(Sequence& random) override {
    DataSet set{{}, std::vector<double>(cells_.size())};
    counts_.sample({random.split(), 0, {0, 1}}, false,
                   [&](std::size_t cell, const double* values) { set.numbers[cell] = values[0]; });
    return set;
  }

  /// One cell gives to another, by Metropolis's rule.
  bool move(const DataSet& from, std::uint64_t word, DataSet& to) override {
    MoveRandom random(word);
    const std::size_t giver = random.below(cells_.size());
    const std::size_t taker = (giver + 1 + random.below(cells_.size() - 1)) % cells_.size();
    const double smaller = std::min(counts_.expected()[giver], counts_.expected()[taker]);
    const auto scales =
        static_cast<std::uint64_t>(std::bit_width(static_cast<std::uint64_t>(1 + 2 * std::sqrt(smaller))));
    const auto step = static_cast<double>(step_of_any_scale(static_cast<std::uint32_t>(random.word()), scales));
    if (from.numbers[giver] < step) return false;
    const auto gain = [&](std::size_t cell, double change) {
      return counts_.log_weight(cell, from.numbers[cell] + change) - counts_.log_weight(cell, from.numbers[cell]);
    };
    if (gain(giver, -step) + gain(taker, step) < std::log(random.uniform())) return false;
    to = from;
    to.numbers[giver] -= step;
    to.numbers[taker] += step;
    return true;
  }

  std::span<const double> numbers_of(const DataSet& set) override { return spread(set.numbers); }

 private:
  std::span<const double> spread(std::span<const double> counts) {
    for (std::size_t i = 0; i < cells_.size(); ++i) numbers_[cells_[i]] = counts[i];
    return numbers_;
  }

  Counts counts_;
  CountListing listing_;
  /// Those of positive probability.
  std::vector<std::size_t> cells_;
  std::vector<double> numbers_;
};

/// A data set of a walk has the sample, and then the standard normal variate behind each value.
class SampleProblem : public FitProblem {
 public:
  SampleProblem(std::vector<double> sample, const NullModel& null, std::vector<FittedName> fitted,
                std::vector<double> breaks)
      : null_(null), fitted_(std::move(fitted)), breaks_(std::move(breaks)), size_(sample.size()) {
    std::vector<double> ordered = sample;
    std::ranges::sort(ordered);
    if (!null.can_test(ordered)) return;
    samples = size_;
    source_ = null.fit(sample);
    if (std::ranges::any_of(source_.parameters, [](double value) { return std::isnan(value); }))
      refuse("the null cannot be fitted to values from {} to {}; rescale them", ordered.front(), ordered.back());
    const auto length = static_cast<std::uint32_t>(breaks_.empty() ? size_ : breaks_.size() + 1);
    variables = {{"x", length}};
    if (!breaks_.empty()) variables.push_back({"expected", length});
    for (const FittedName& parameter : fitted_) variables.push_back({parameter.name});
    describe(sample);
    observed = numbers_;
    grid = decimal_grid(std::move(sample));
    cost = static_cast<double>(size_) * (fitted_.empty() ? 5 : 20);
  }

  void simulate(const Draw& draw, Runner& runner, const Interrupt& interrupt) override {
    const std::optional<std::uint32_t> place = runner.code().feeds[0].plain;
    const bool is_direct = place && variables.size() == 1;
    if (!is_direct) rows_.resize(size_ * runner.stride());
    double* rows = is_direct ? runner.rows(*place) : rows_.data();
    for (std::uint32_t row = 0; row < size_; ++row) {
      interrupt.check();
      source_.sample(draw.numbered(row), rows + row * runner.stride());
    }
    std::vector<double> sample(is_direct ? 0 : size_);
    for (std::size_t lane = 0; !is_direct && lane < draw.lanes.count; ++lane) {
      interrupt.check();
      for (std::size_t row = 0; row < size_; ++row) sample[row] = rows[row * runner.stride() + lane];
      runner.put(lane, describe(sample));
    }
  }

  [[nodiscard]] std::size_t moves_to_renew() const override {
    return !breaks_.empty() && has_rare_cell(std::span(observed).subspan(breaks_.size() + 1, breaks_.size() + 1))
               ? 0
               : 16 + 2 * size_;
  }

  DataSet draw(Sequence& random) override {
    DataSet set{{}, std::vector<double>(2 * size_)};
    for (std::size_t i = 0; i < size_; ++i) set_value(set, i, MoveRandom(random.word()).normal());
    return set;
  }

  /// One normal variate takes a step of any scale that keeps its law.
  bool move(const DataSet& from, std::uint64_t word, DataSet& to) override {
    MoveRandom random(word);
    const std::size_t i = random.below(size_);
    const double step = std::ldexp(1, -static_cast<int>(random.below(4)));
    const double z = std::sqrt(1 - step * step) * from.numbers[size_ + i] + step * random.normal();
    to = from;
    set_value(to, i, z);
    return std::isfinite(to.numbers[i]);
  }

  std::span<const double> numbers_of(const DataSet& set) override {
    return describe(std::span(set.numbers).first(size_));
  }

 private:
  void set_value(DataSet& set, std::size_t i, double z) const {
    const double tail = std::erfc(std::abs(z) / std::numbers::sqrt2) / 2;
    set.numbers[i] = z < 0 ? source_.quantile(tail) : source_.upper_quantile(tail);
    set.numbers[size_ + i] = z;
  }

  std::span<const double> describe(std::span<const double> sample) {
    const FixedDistribution refitted = null_.fit(sample);
    if (breaks_.empty()) {
      numbers_.assign(sample.begin(), sample.end());
    } else {
      numbers_ = bin_counts(sample, breaks_);
      for (const double p : bin_probabilities(refitted, breaks_)) numbers_.push_back(p * static_cast<double>(size_));
    }
    for (const auto& [parameter, name, reciprocal] : fitted_) {
      const double value = refitted.parameters.at(parameter);
      numbers_.push_back(reciprocal ? 1 / value : value);
    }
    return numbers_;
  }

  NullModel null_;
  std::vector<FittedName> fitted_;
  std::vector<double> breaks_;
  std::size_t size_;
  /// The null as fitted to the data.
  FixedDistribution source_;
  std::vector<double> numbers_;
  simd::Column rows_;
};

}  // namespace

std::unique_ptr<FitProblem> counts_problem(std::span<const double> counts, std::span<const double> weights) {
  return std::make_unique<CountsProblem>(counts, weights);
}

std::unique_ptr<FitProblem> sample_problem(std::vector<double> sample, const NullModel& null,
                                           std::vector<FittedName> fitted, std::vector<double> breaks) {
  return std::make_unique<SampleProblem>(std::move(sample), null, std::move(fitted), std::move(breaks));
}

}  // namespace simbatch::own
