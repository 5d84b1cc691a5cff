#include <algorithm>
#include <array>
#include <cmath>

#include "inference/distances/distance_tests.hpp"
#include "inference/permutation/arrangements.hpp"

namespace simbatch::distances {
namespace {

__extension__ using WideSum = __int128;

/// A symmetric matrix over the slots, in whole numbers. Sums of their products are exact, so they do not drift, and an
/// arrangement has one score however it was reached.
struct WholeSquare {
  /// Asks `cell` only for a place and one before it.
  template <class Cell>
  WholeSquare(const permutation::Design& design, Cell cell) : size(design.size()), cells(size * size) {
    std::vector<double> values;
    double squares = 0;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        const auto [low, high] = std::minmax(design.slots()[i].get().column, design.slots()[j].get().column);
        const double value = values.emplace_back(cell(high, low));
        squares += value * value;
      }
    }
    unit = squares > 0 ? std::sqrt(squares) * 0x1p-61 : 1;
    auto value = values.begin();
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < i; ++j)
        cells[i * size + j] = cells[j * size + i] = static_cast<std::int64_t>(*value++ / unit);
    }
  }

  [[nodiscard]] const std::int64_t* row(std::size_t i) const { return &cells[i * size]; }

  std::size_t size;
  std::vector<std::int64_t> cells;
  double unit = 1;
};

class PairWalk : public Walk {
 public:
  PairWalk(const PairStatistics& statistics, const permutation::Design& design, std::size_t test, Alternative side,
           double threshold)
      : statistics_(statistics),
        design_(design),
        test_(test),
        side_(side),
        threshold_(threshold),
        values_(design, [&](std::size_t i, std::size_t j) { return statistics.value(i, j); }),
        differences_(design.size()) {
    std::vector<std::size_t> sums{test};
    if (statistics.facts().sums > 1) sums.push_back(statistics.facts().sums - 1);
    for (const std::size_t sum : sums)
      weights_.emplace_back(design, [&](std::size_t i, std::size_t j) { return statistics.weight(sum, i, j); });
    if (const permutation::Nesting* nesting = design.nesting()) {
      for (const permutation::Nesting::Exchange& exchange : nesting->exchanges())
        add_units(std::span(nesting->line()).subspan(exchange.first, exchange.count * exchange.width), exchange.width);
    } else {
      for (const std::vector<std::uint32_t>& block : design.blocks()) add_units(block, 1);
    }
  }

  [[nodiscard]] double threshold() const override { return threshold_; }
  [[nodiscard]] std::size_t size() const override { return design_.size() + 16; }

  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    permutation::Arrangements arrangements;
    const Range one{0, 1};
    arrangements.shuffle(design_, design_.size(), random.split(), {&one, 1});
    return std::make_unique<Placing>(*this, std::span(arrangements.draws().front(), design_.size()));
  }

 private:
  using Totals = std::array<WideSum, 2>;

  /// A sample or a whole block, among those with which it may trade places.
  struct Units {
    std::span<const std::uint32_t> slots;
    std::size_t width;
    std::size_t own;
  };

  class Placing : public FreeParticle {
   public:
    Placing(PairWalk& walk, std::span<const std::uint32_t> samples)
        : walk_(&walk), samples_(samples.begin(), samples.end()) {
      for (std::size_t k = 0; k < walk.weights_.size(); ++k) {
        for (std::size_t i = 0; i < samples.size(); ++i) {
          for (std::size_t j = 0; j < i; ++j)
            totals_[k] += WideSum{walk.weights_[k].row(i)[j]} * walk.values_.row(samples[i])[samples[j]];
        }
      }
    }

    [[nodiscard]] double score() const override { return walk_->score_of(totals_); }
    void assign(const Particle& other) override { *this = static_cast<const Placing&>(other); }

    void move(std::size_t tries, double least, Sequence& random) override {
      for (; tries > 0; --tries) {
        const auto [one, other] = walk_->choose_units(random);
        const Totals before = totals_;
        for (std::size_t i = 0; i < one.size(); ++i) swap(one[i], other[i]);
        if (score() >= least) continue;
        totals_ = before;
        for (std::size_t i = 0; i < one.size(); ++i) std::swap(samples_[one[i]], samples_[other[i]]);
      }
    }

   private:
    void swap(std::uint32_t one, std::uint32_t other) {
      const auto& slots = walk_->design_.slots();
      if (slots[one].get().group != slots[other].get().group) add_change(one, other);
      std::swap(samples_[one], samples_[other]);
    }

    /// What a swap of these slots' samples does to the totals.
    void add_change(std::uint32_t one, std::uint32_t other) {
      std::vector<std::int64_t>& differences = walk_->differences_;
      const std::int64_t* leaving = walk_->values_.row(samples_[one]);
      const std::int64_t* coming = walk_->values_.row(samples_[other]);
      const std::size_t n = samples_.size();
      for (std::size_t j = 0; j < n; ++j) differences[j] = coming[samples_[j]] - leaving[samples_[j]];
      differences[one] = differences[other] = 0;
      for (std::size_t k = 0; k < walk_->weights_.size(); ++k) {
        const std::int64_t* first = walk_->weights_[k].row(one);
        const std::int64_t* second = walk_->weights_[k].row(other);
        WideSum change = 0;
        for (std::size_t j = 0; j < n; ++j) change += WideSum{first[j] - second[j]} * differences[j];
        totals_[k] += change;
      }
    }

    PairWalk* walk_;
    std::vector<std::uint32_t> samples_;
    Totals totals_{};
  };

  /// The slots of two units that may trade their samples. The choice does not depend on the arrangement, so a move is
  /// symmetric.
  std::array<std::span<const std::uint32_t>, 2> choose_units(Sequence& random) const {
    const Units& units = units_[random.below(static_cast<std::uint32_t>(units_.size()))];
    const std::size_t other = random.below(static_cast<std::uint32_t>(units.slots.size() / units.width));
    return {units.slots.subspan(units.own * units.width, units.width),
            units.slots.subspan(other * units.width, units.width)};
  }

  void add_units(std::span<const std::uint32_t> slots, std::size_t width) {
    for (std::size_t own = 0; own < slots.size() / width && slots.size() > width; ++own)
      units_.push_back({slots, width, own});
  }

  [[nodiscard]] double score_of(const Totals& totals) const {
    const auto sum = [&](std::size_t k) { return static_cast<double>(totals[k]) * weights_[k].unit * values_.unit; };
    return statistics_.score(test_, side_, sum(0), sum(weights_.size() - 1));
  }

  const PairStatistics& statistics_;
  const permutation::Design& design_;
  std::size_t test_;
  Alternative side_;
  double threshold_;
  WholeSquare values_;
  /// Of the test's own sum, and of the shared one if that is another.
  std::vector<WholeSquare> weights_;
  std::vector<std::int64_t> differences_;
  std::vector<Units> units_;
};

}  // namespace

std::unique_ptr<Walk> make_pair_walk(const PairStatistics& statistics, const permutation::Design& design,
                                     std::size_t test, Alternative side, double threshold) {
  return std::make_unique<PairWalk>(statistics, design, test, side, threshold);
}

}  // namespace simbatch::distances
