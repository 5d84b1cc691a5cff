#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

#include "inference/fit/count_test.hpp"

namespace simbatch {
namespace {

class Outcome : public FreeParticle {
 public:
  Outcome(Counts& counts, Sequence& random)
      : counts_(&counts), cells_(counts.observed().size()), terms_(cells_.size()) {
    counts.sample({random.split(), 0, {0, 1}}, false, [&](std::size_t cell, const double* values) {
      cells_[cell] = values[0];
      terms_[cell] = counts.term(cell, values[0]);
    });
    score_ = std::accumulate(terms_.begin(), terms_.end(), 0.0);
  }

  [[nodiscard]] double score() const override { return score_; }
  void assign(const Particle& other) override { *this = static_cast<const Outcome&>(other); }

  void move(std::size_t tries, double least, Sequence& random) override {
    for (; tries > 0; --tries) try_move(least, random);
  }

 private:
  void try_move(double least, Sequence& random) {
    std::array<std::size_t, 4> corners{};
    const std::span cells = pick_cells(random, corners);
    // Steps of every scale up to a few standard deviations. Their size does not depend on the outcome, so they are
    // symmetric.
    double smallest = HUGE_VAL;
    for (const std::size_t cell : cells) smallest = std::min(smallest, counts_->expected()[cell]);
    const auto scales =
        static_cast<std::uint64_t>(std::bit_width(static_cast<std::uint64_t>(1 + 2 * std::sqrt(smallest))));
    const auto step = static_cast<double>(step_of_any_scale(static_cast<std::uint32_t>(random.word()), scales));

    std::array<double, 4> moved{};
    double log_ratio = 0;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      moved[i] = cells_[cells[i]] + (i % 2 == 0 ? step : -step);
      if (moved[i] < 0) return;
      log_ratio += counts_->log_weight(cells[i], moved[i]) - counts_->log_weight(cells[i], cells_[cells[i]]);
    }
    if (log_ratio < 0 && random.exponential() < -log_ratio) return;

    std::array<double, 4> old_terms{};
    for (std::size_t i = 0; i < cells.size(); ++i)
      old_terms[i] = std::exchange(terms_[cells[i]], counts_->term(cells[i], moved[i]));
    // Added up afresh, so that the score does not depend on the path.
    const double score = std::accumulate(terms_.begin(), terms_.end(), 0.0);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (score >= least) {
        cells_[cells[i]] = moved[i];
      } else {
        terms_[cells[i]] = old_terms[i];
      }
    }
    if (score >= least) score_ = score;
  }

  static std::array<std::size_t, 2> two_of(std::size_t count, Sequence& random) {
    const std::size_t first = random.below(static_cast<std::uint32_t>(count));
    const std::size_t second = random.below(static_cast<std::uint32_t>(count - 1));
    return {first, second < first ? second : second + 1};
  }

  /// Cells that gain and lose in turn.
  std::span<const std::size_t> pick_cells(Sequence& random, std::array<std::size_t, 4>& room) const {
    const std::size_t width = counts_->is_table() ? counts_->column_totals().size() : cells_.size();
    const auto [left, right] = two_of(width, random);
    if (!counts_->is_table()) return std::span(room = {left, right}).first(2);
    const auto [top, bottom] = two_of(counts_->row_totals().size(), random);
    return room = {top * width + left, top * width + right, bottom * width + right, bottom * width + left};
  }

  Counts* counts_;
  std::vector<double> cells_;
  std::vector<double> terms_;
  double score_ = 0;
};

class CountWalk : public Walk {
 public:
  explicit CountWalk(Counts counts) : counts_(std::move(counts)) { counts_.remember_far_tails(); }

  [[nodiscard]] double threshold() const override { return counts_.threshold(); }
  [[nodiscard]] std::size_t size() const override {
    return 12 + 4 * static_cast<std::size_t>(counts_.degrees_of_freedom());
  }
  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    return std::make_unique<Outcome>(counts_, random);
  }

 private:
  Counts counts_;
};

}  // namespace

std::unique_ptr<Walk> count_walk(Counts counts) { return std::make_unique<CountWalk>(std::move(counts)); }

}  // namespace simbatch
