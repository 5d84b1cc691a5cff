#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "inference/own/formula_permutations.hpp"
#include "inference/own/lane_walk.hpp"
#include "inference/own/rearranging.hpp"
#include "simd/arithmetic.hpp"
#include "simd/picked_sums.hpp"

namespace simbatch::own {

class PermutationTests::Sampler : public NullSampler {
 public:
  explicit Sampler(const PermutationTests& tests) : tests_(tests), reader_(tests) {}

  void prepare(std::span<const Range> draws) override { arrange(draws, tests_.listed_); }

  void arrange(std::span<const Range> draws, bool listed) {
    ranges_.assign(draws.begin(), draws.end());
    listed_ = listed;
    count_ = 0;
    for (const Range& range : draws) count_ += range.size();
    evaluated_ = SIZE_MAX;
    tiled_.clear();
    deals_are_current_ = false;
    marks_.resize(divide_up(count_, 32));
    const permutation::Design& design = tests_.whole_.design;
    if (!listed) return arrangements_.shuffle(design, tests_.slots_read_, tests_.stream_, draws);
    // A lone feature with missing values lists its own arrangements, and those of the whole design may be too many.
    if (tests_.tests() > 1 || !tests_.has_missing_values_) arrangements_.list(design, draws);
  }

  void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) override {
    for (std::size_t i = 0; i < tails.size(); ++i) {
      if (i % Relabeller::tile_width == 0) evaluate_tile(tails.subspan(i), interrupt);
      decide(tails[i], interrupt);
      marks[i] = {};
      std::ranges::copy(marks_, marks[i].begin());
    }
  }

  void count_all(std::span<std::int64_t> exceedances, std::span<std::int64_t> steps,
                 const Interrupt& interrupt) override {
    const std::vector<std::uint32_t>& order = tests_.step_down_order();
    maxima_.assign(order.empty() ? 0 : count_, -HUGE_VAL);
    for (std::size_t place = 0; place < order.size(); ++place) {
      if (place % Relabeller::tile_width == 0) evaluate_tile(std::span(order).subspan(place), interrupt);
      exceedances[order[place]] += decide(order[place], interrupt);
      // A score may tie with the observed value of a feature that rounds less.
      const double slack = tests_.features_[order[place] / tests_.sides()].tolerance.ties;
      simd::apply(simd::Binary::add, simd::Operand::of(scores_.data()), simd::Operand::all(slack), count_,
                  scores_.data());
      simd::apply(simd::Binary::max, simd::Operand::of(maxima_.data()), simd::Operand::of(scores_.data()), count_,
                  maxima_.data());
      const std::int64_t reached = mark_scores(maxima_, tests_.threshold_of(order[place]));
      steps[place] += reached;
      steps[place + 1] -= reached;
    }
    std::vector<std::uint32_t> others;
    for (std::uint32_t tail = 0; tail < exceedances.size(); ++tail) {
      if (order.empty() || !is_testable(tail)) others.push_back(tail);
    }
    for (std::size_t i = 0; i < others.size(); ++i) {
      if (i % Relabeller::tile_width == 0) evaluate_tile(std::span(others).subspan(i), interrupt);
      exceedances[others[i]] += decide(others[i], interrupt);
    }
  }

  /// In the prepared draws, which may hold NaN. A listed feature with gaps has fewer arrangements than the others, so
  /// the last draws may get no value.
  std::span<const double> values_of(std::size_t test, const Interrupt& interrupt) {
    if (const auto lane = std::ranges::find(tiled_, test); lane != tiled_.end())
      return {&tile_values_[static_cast<std::size_t>(lane - tiled_.begin()) * tile_stride()], count_};
    if (std::exchange(evaluated_, test) == test) return values_;
    reader_.choose(test);
    const bool complete = tests_.features_[test].complete;
    const permutation::Draws draws = complete ? arrangements_.draws() : draws_with_gaps(test);
    if (!complete || !deals_are_current_) deal_out(draws);
    deals_are_current_ = complete;
    values_.clear();
    for (Deal& deal : deals_) {
      try {
        const std::span values = reader_.relabeller.evaluate(deal, number_of(values_.size()), interrupt);
        values_.insert(values_.end(), values.begin(), values.end());
      } catch (const formula::Fault& fault) {
        throw tests_.statistic_->error(ExitStatus::failed, fault, "for " + quote(tests_.names_[test]));
      }
    }
    return values_;
  }

 private:
  [[nodiscard]] bool is_testable(std::size_t tail) const {
    return tests_.features_[tail / tests_.sides()].kind == Feature::Kind::testable;
  }

  [[nodiscard]] std::uint64_t number_of(std::size_t place) const {
    auto range = ranges_.begin();
    for (; place >= range->size(); ++range) place -= range->size();
    return range->begin + place;
  }

  /// Rows a power of two apart would compete for the same places in the cache.
  [[nodiscard]] std::size_t tile_stride() const { return simd::padded(count_) + 8; }

  /// Evaluates the complete features among the first tails at once, where that is quicker.
  void evaluate_tile(std::span<const std::uint32_t> tails, const Interrupt& interrupt) {
    constexpr std::size_t width = Relabeller::tile_width;
    tiled_.clear();
    for (const std::uint32_t tail : tails.first(std::min(tails.size(), width))) {
      const std::size_t test = tail / tests_.sides();
      if (is_testable(tail) && tests_.features_[test].complete && std::ranges::count(tiled_, test) == 0)
        tiled_.push_back(test);
    }
    if (tiled_.size() < width / 4 || !Relabeller::takes_tiles(tests_.whole_, tests_.compiled_.plain))
      return tiled_.clear();
    for (std::size_t lane = 0; lane < tiled_.size(); ++lane) {
      reader_.read(tiled_[lane]);
      reader_.shift(tests_.features_[tiled_[lane]], tile_features_.at(lane));
    }
    tile_.load(tests_.whole_, tests_.compiled_.plain, {tile_features_.data(), tiled_.size()});
    const std::size_t stride = tile_stride();
    tile_values_.resize(width * stride);
    Deal deal;
    try {
      for (std::size_t first = 0; first < count_; first += tile_.most_draws()) {
        deal.assign(arrangements_.draws().subspan(first, std::min(tile_.most_draws(), count_ - first)));
        const std::span values = tile_.evaluate(deal, 0, interrupt);
        for (std::size_t lane = 0; lane < tiled_.size(); ++lane) {
          double* out = &tile_values_[lane * stride + first];
          for (std::size_t at = lane; at < values.size(); at += width) *out++ = values[at];
        }
      }
    } catch (const formula::Fault&) {
      // One feature at a time, it comes again with the number of its draw.
      tiled_.clear();
    }
  }

  /// The draws of a deal have consecutive numbers.
  void deal_out(permutation::Draws draws) {
    std::size_t deals = 0;
    for (const Range& range : ranges_) {
      for (std::size_t left = std::min<std::size_t>(range.size(), draws.size()); left > 0;) {
        const std::size_t size = std::min(left, reader_.relabeller.most_draws());
        deals_.resize(std::max(deals_.size(), deals + 1));
        deals_[deals++].assign(draws.first(size));
        draws = draws.subspan(size);
        left -= size;
      }
    }
    deals_.resize(deals);
  }

  permutation::Draws draws_with_gaps(std::size_t test) {
    const permutation::Design& part = reader_.layout().design;
    if (listed_) {
      const std::uint64_t count = tests_.observations_[test].outcomes;
      std::vector<Range> ranges;
      for (const Range& range : ranges_) ranges.push_back({std::min(range.begin, count), std::min(range.end, count)});
      of_part_.list(part, ranges);
    } else {
      permutation::number_observed(reader_.gaps, part.paired(), renumbered_);
      of_part_.restrict_to(arrangements_.draws(), tests_.whole_.design, renumbered_, part, part.size());
    }
    return of_part_.draws();
  }

  std::int64_t mark_scores(std::span<const double> scores, double threshold) {
    std::ranges::fill(marks_, 0);
    simd::mark_reached(scores.data(), threshold, scores.size(), marks_.data());
    return simd::count_bits(marks_);
  }

  /// Fills `scores_` and `marks_`, and returns the count of exceedances.
  std::int64_t decide(std::size_t tail, const Interrupt& interrupt) {
    if (!is_testable(tail)) {
      scores_.assign(count_, 0);
      return mark_scores(scores_, 0);
    }
    const std::size_t test = tail / tests_.sides();
    const std::span values = values_of(test, interrupt);
    if (const std::size_t place = simd::first_outside(values.data(), -HUGE_VAL, HUGE_VAL, values.size());
        place < values.size()) {
      throw tests_.statistic_->not_a_number(ExitStatus::failed,
                                            fmt::format("for {} in {} {}", quote(tests_.names_[test]),
                                                        listed_ ? "arrangement" : "draw", number_of(place) + 1));
    }
    scores_.assign(values.begin(), values.end());
    turn_into_scores(scores_, tests_.side_of(tail));
    return mark_scores(scores_, tests_.threshold_of(tail));
  }

  const PermutationTests& tests_;
  Reader reader_;
  std::vector<Range> ranges_;
  std::size_t count_ = 0;
  bool listed_ = false;
  permutation::Arrangements arrangements_;
  permutation::Arrangements of_part_;
  std::vector<std::uint32_t> renumbered_;
  std::vector<Deal> deals_;
  /// They are those of the prepared draws, for complete features.
  bool deals_are_current_ = false;

  Relabeller tile_;
  std::array<FeatureValues, Relabeller::tile_width> tile_features_;
  /// The tests that have a row in `tile_values_`.
  std::vector<std::size_t> tiled_;
  simd::Column tile_values_;

  /// The test that `values_` are of.
  std::size_t evaluated_ = SIZE_MAX;
  simd::Column values_;
  simd::Column scores_;
  simd::Column maxima_;
  std::vector<std::uint32_t> marks_;
};

class PermutationTests::Swaps : public Rearranging {
 public:
  Swaps(const PermutationTests& tests, std::size_t test) : tests_(tests), test_(test), reader_(tests) {
    reader_.choose(test);
    const permutation::Design& part = reader_.layout().design;
    use(part, std::span(reader_.values).first(part.size()), tests.reads_order());
  }

  void evaluate(std::span<const DataSet* const> sets, double* values) override {
    draws_.clear();
    for (const DataSet* set : sets) draws_.push_back(set->samples.data());
    const auto subject = [&] {
      return fmt::format("for {} in an arrangement that splitting tried", quote(tests_.names_[test_]));
    };
    for (std::size_t first = 0; first < sets.size(); first += deal_.draws().size()) {
      deal_.assign(std::span(draws_).subspan(first, std::min(reader_.relabeller.most_draws(), sets.size() - first)));
      try {
        std::ranges::copy(reader_.relabeller.evaluate(deal_, 0, Interrupt()), values + first);
      } catch (const formula::Fault& fault) {
        throw tests_.statistic_->error(ExitStatus::failed, fault, subject());
      }
    }
    if (std::any_of(values, values + sets.size(), [](double value) { return std::isnan(value); }))
      throw tests_.statistic_->not_a_number(ExitStatus::failed, subject());
  }

 private:
  const PermutationTests& tests_;
  std::size_t test_;
  Reader reader_;
  std::vector<const std::uint32_t*> draws_;
  Deal deal_;
};

std::unique_ptr<NullSampler> PermutationTests::sampler() const { return std::make_unique<Sampler>(*this); }

NullSample PermutationTests::null_sample(std::size_t test, std::size_t draws) const {
  if (features_[test].kind != Feature::Kind::testable) return {};
  const Alternative side = side_of(test * sides());
  NullSample sample{{}, score_of(observations_[test].statistic, side), side == Alternative::two_sided};
  Sampler sampler(*this);
  const std::size_t step = std::min<std::size_t>(shape_.stretch, 128);
  try {
    for (Range run{0, step}; run.begin < draws; run = {run.end, run.end + step}) {
      sampler.arrange({&run, 1}, false);
      for (const double value : sampler.values_of(test, Interrupt())) sample.scores.push_back(score_of(value, side));
    }
  } catch (const Error&) {
    // The picture goes without. If the run meets this fault, it says so.
    return {};
  }
  return sample;
}

Walks PermutationTests::walks(std::size_t tail) const {
  const std::size_t test = tail / sides();
  if (features_[test].kind != Feature::Kind::testable) return {};
  return lane_walks(std::make_shared<Swaps>(*this, test), side_of(tail), observations_[test].statistic,
                    threshold_of(tail));
}

}  // namespace simbatch::own
