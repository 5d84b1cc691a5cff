#include <algorithm>
#include <bit>

#include "core/matrix.hpp"
#include "inference/permutation/distance.hpp"
#include "inference/permutation/permutation_tests.hpp"
#include "inference/permutation/refit.hpp"

namespace simbatch::permutation {
namespace {

struct Place {
  std::uint32_t sample = 0;
  /// The places of the sample's block, and how many powers of two their count spans.
  Range block;
  std::uint64_t scales = 0;
};

/// What all particles of a walk share.
struct Setting {
  Setting(ObservedDesign observed_design, std::vector<double> observed_values, FeatureScale feature_scale,
          Alternative tail)
      : observed(std::move(observed_design)),
        values(std::move(observed_values)),
        scale(feature_scale),
        side(tail),
        sum_unit(0x1p61 / std::sqrt(static_cast<double>(values.size()))) {
    for (const auto* list : {&observed.scoring.effects, &observed.scoring.nuisance}) {
      for (const Sum& sum : *list) sums.push_back(&sum);
    }
    for (std::vector<std::uint32_t> block : observed.design.blocks()) {
      std::ranges::stable_sort(block, {}, [&](std::uint32_t sample) { return values[sample]; });
      const Range places{ascending.size(), ascending.size() + block.size()};
      for (const std::uint32_t sample : block)
        ascending.push_back({sample, places, static_cast<std::uint64_t>(std::bit_width(block.size()))});
    }
    for (const Slot& slot : observed.design.slots()) {
      kinds.push_back(sums.front()->weights.empty() ? slot.group : static_cast<std::uint32_t>(kinds.size()));
    }
    if (observed.scoring.form == Scoring::Form::distance) order = walk_order(values);
  }

  static constexpr double square_unit = 0x1p61;

  ObservedDesign observed;
  std::vector<double> values;
  FeatureScale scale;
  Alternative side;
  /// Sums are kept as whole multiples of one over this, so they do not drift, and equal arrangements have equal scores.
  double sum_unit;
  std::vector<const Sum*> sums;
  /// The samples by block and value.
  std::vector<Place> ascending;
  /// For each slot. A swap between slots of one kind changes nothing.
  std::vector<std::uint32_t> kinds;
  std::vector<simd::WalkStep> order;
};

class Arrangement : public Particle {
 public:
  Arrangement(const Setting& setting, Sequence& random)
      : setting_(&setting),
        design_(&setting.observed.design),
        slot_of_(setting.values.size()),
        totals_(setting.sums.size() + 1),
        overlaps_(setting.observed.scoring.fixed_covariates.size() * setting.observed.scoring.effects.size()),
        steps_(setting.order.size()) {
    for (const std::vector<std::uint32_t>& block : design_->blocks()) {
      std::vector<std::uint32_t> slots = block;
      for (std::uint32_t i = 0; i < slots.size(); ++i) {
        std::swap(slots[i], slots[i + random.below(static_cast<std::uint32_t>(slots.size()) - i)]);
        slot_of_[block[i]] = design_->paired() ? random.below(2) : slots[i];
        count(block[i], 1);
      }
    }
    score_ = compute_score();
  }

  [[nodiscard]] double score() const override { return score_; }
  void assign(const Particle& other) override { *this = static_cast<const Arrangement&>(other); }

  void move(std::size_t tries, double least, Sequence& random) override {
    const std::vector<Place>& places = setting_->ascending;
    for (; tries > 0; --tries) {
      // The choice of two samples does not depend on the arrangement, so the move is symmetric.
      const std::uint64_t bits = random.word();
      const std::uint64_t index = (bits >> 33U) * places.size() >> 31U;
      const Place& one = places[index];
      if (design_->paired()) {
        keep_or_undo(least, [&] { flip(one.sample); });
        continue;
      }
      // Far out, only swaps of values that are near in rank are kept.
      const std::uint64_t step = step_of_any_scale(static_cast<std::uint32_t>(bits), one.scales);
      const std::uint64_t target = index + (step ^ (0 - (bits >> 32U & 1U))) + (bits >> 32U & 1U);
      const std::uint64_t inside = target - one.block.begin < one.block.size() ? 1 : 0;
      const Place& other = places[index + (target - index) * inside];
      if (setting_->kinds[slot_of_[one.sample]] == setting_->kinds[slot_of_[other.sample]]) continue;
      keep_or_undo(least, [&] { swap(one.sample, other.sample); });
    }
  }

 private:
  /// `change` is its own inverse.
  template <class Change>
  void keep_or_undo(double least, Change change) {
    change();
    if (const double score = compute_score(); score >= least) {
      score_ = score;
    } else {
      change();
    }
  }

  void flip(std::uint32_t pair) {
    count(pair, -1);
    slot_of_[pair] ^= 1U;
    count(pair, 1);
  }

  void swap(std::uint32_t one, std::uint32_t other) {
    count(one, -1);
    count(other, -1);
    std::swap(slot_of_[one], slot_of_[other]);
    count(one, 1);
    count(other, 1);
  }

  /// Adds a sample's terms to the totals, or takes them away.
  void count(std::uint32_t sample, std::int64_t sign) {
    const double value = setting_->values[sample];
    const std::size_t slot = slot_of_[sample];
    if (design_->paired()) {
      totals_[0] += (slot == 0 ? sign : -sign) * static_cast<std::int64_t>(value * setting_->sum_unit);
      return;
    }
    const bool in_first = slot < setting_->sums.front()->count;
    if (!steps_.empty()) {
      const StepSizes sizes = step_sizes(*design_);
      steps_[sample] = in_first ? sizes.in_summed_group : sizes.in_other_group;
      return;
    }
    for (std::size_t i = 0; i < setting_->sums.size(); ++i) {
      const Sum& sum = *setting_->sums[i];
      const double weight = !sum.weights.empty() ? sum.weights[slot] : slot - sum.first < sum.count ? 1 : 0;
      totals_[i] += sign * static_cast<std::int64_t>(weight * value * setting_->sum_unit);
    }
    if (in_first) totals_.back() += sign * static_cast<std::int64_t>(value * value * Setting::square_unit);
    auto overlap = overlaps_.begin();
    for (const Sum& covariate : setting_->observed.scoring.fixed_covariates) {
      for (const Sum& effect : setting_->observed.scoring.effects)
        *overlap++ +=
            sign * static_cast<std::int64_t>(effect.weights[slot] * covariate.weights[sample] * setting_->sum_unit);
    }
  }

  void refit() {
    scratch_.resize(overlaps_.size() + sums_.size() * sums_.size());
    for (std::size_t i = 0; i < overlaps_.size(); ++i)
      scratch_[i] = static_cast<double>(overlaps_[i]) / setting_->sum_unit;
    double* mixing = &scratch_[overlaps_.size()];
    find_mixing(std::span(scratch_).first(overlaps_.size()), sums_.size(), mixing);
    mix_sums(mixing, sums_.size(), sums_.data(), 1);
  }

  double compute_score() {
    const Scoring& scoring = setting_->observed.scoring;
    if (!steps_.empty()) return scoring.factor * walk_height(scoring, setting_->side, setting_->order, steps_);
    sums_.resize(setting_->sums.size());
    for (std::size_t i = 0; i < sums_.size(); ++i) sums_[i] = static_cast<double>(totals_[i]) / setting_->sum_unit;
    if (!overlaps_.empty()) refit();
    return scoring.score(sums_, static_cast<double>(totals_.back()) / Setting::square_unit, setting_->scale,
                         setting_->side);
  }

  const Setting* setting_;
  const Design* design_;
  /// For a pair, 1 if it is flipped.
  std::vector<std::uint32_t> slot_of_;
  /// The sums, and last the squares in the first sum's slots.
  std::vector<std::int64_t> totals_;
  /// Those of `find_mixing`, in the unit of the sums.
  std::vector<std::int64_t> overlaps_;
  std::vector<double> sums_;
  std::vector<double> scratch_;
  std::vector<double> steps_;
  double score_ = 0;
};

class ArrangementWalk : public Walk {
 public:
  ArrangementWalk(ObservedDesign observed, std::vector<double> values, FeatureScale scale, Alternative side,
                  double threshold)
      : setting_(std::move(observed), std::move(values), scale, side), threshold_(threshold) {}

  [[nodiscard]] double threshold() const override { return threshold_; }
  [[nodiscard]] std::size_t size() const override { return setting_.values.size() + 16; }
  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    return std::make_unique<Arrangement>(setting_, random);
  }

 private:
  Setting setting_;
  double threshold_;
};

}  // namespace

std::unique_ptr<Walk> make_walk(ObservedDesign observed, std::vector<double> values, FeatureScale scale,
                                Alternative side, double threshold) {
  return std::make_unique<ArrangementWalk>(std::move(observed), std::move(values), scale, side, threshold);
}

}  // namespace simbatch::permutation
