#include <algorithm>

#include "inference/permutation/distance.hpp"
#include "inference/permutation/refit.hpp"
#include "inference/permutation/walk_space.hpp"

namespace simbatch::permutation {
namespace {

struct Setting : WalkSpace {
  explicit Setting(WalkSpace space) : WalkSpace(std::move(space)) {
    for (const auto* list : {&observed.scoring.effects, &observed.scoring.nuisance}) {
      for (const Sum& sum : *list) sums.push_back(&sum);
    }
    for (const Slot& slot : observed.design.slots()) {
      kinds.push_back(sums.front()->weights.empty() ? slot.group : static_cast<std::uint32_t>(kinds.size()));
    }
    if (observed.scoring.form == Scoring::Form::distance) order = walk_order(values);
  }

  std::vector<const Sum*> sums;
  /// For each slot. A swap between slots of one kind changes nothing.
  std::vector<std::uint32_t> kinds;
  std::vector<simd::WalkStep> order;
};

class Arrangement : public FreeParticle {
 public:
  Arrangement(const Setting& setting, Sequence& random)
      : setting_(&setting),
        design_(&setting.observed.design),
        slot_of_(setting.draw_slots(random)),
        totals_(setting.sums.size()),
        overlaps_(setting.observed.scoring.fixed_covariates.size() * setting.observed.scoring.effects.size()),
        steps_(setting.order.size()) {
    for (std::uint32_t sample = 0; sample < slot_of_.size(); ++sample) count(sample, 1);
    score_ = compute_score();
  }

  [[nodiscard]] double score() const override { return score_; }
  void assign(const Particle& other) override { *this = static_cast<const Arrangement&>(other); }

  void move(std::size_t tries, double least, Sequence& random) override {
    if (design_->moves_blocks()) {
      for (std::size_t done = 0; done < tries; ++done) try_units(setting_->choose_units(random.word()), least);
      return;
    }
    std::array<std::uint64_t, 32> room;
    for (std::size_t done = 0; done < tries; done += room.size()) {
      const std::span swaps(room.data(), std::min(room.size(), tries - done));
      random.fill(swaps);
      setting_->choose_swaps(swaps);
      for (std::size_t i = 0; i < swaps.size(); ++i) {
        const std::uint32_t one = setting_->sample_at[static_cast<std::uint32_t>(swaps[i])];
        const std::uint32_t other = setting_->sample_at[swaps[i] >> 32U];
        design_->paired() ? try_flip(one, i % 2 == 0 ? one : other, least) : try_swap(one, other, least);
      }
    }
  }

 private:
  void try_swap(std::uint32_t one, std::uint32_t other, double least) {
    if (setting_->kinds[slot_of_[one]] == setting_->kinds[slot_of_[other]]) return;
    swap(one, other);
    if (const double score = compute_score(); score >= least) {
      score_ = score;
    } else {
      swap(one, other);
    }
  }

  void try_units(std::array<std::span<const std::uint32_t>, 2> units, double least) {
    move_units(units);
    if (const double score = compute_score(); score >= least) {
      score_ = score;
    } else {
      move_units(units);
    }
  }

  void move_units(std::array<std::span<const std::uint32_t>, 2> units) {
    if (units[0].data() == units[1].data()) return;
    for (std::size_t i = 0; i < units[0].size(); ++i)
      design_->paired() ? flip(units[0][i]) : swap(units[0][i], units[1][i]);
    for (std::size_t i = 0; design_->paired() && i < units[1].size(); ++i) flip(units[1][i]);
  }

  /// Of one sample, or of two.
  void try_flip(std::uint32_t one, std::uint32_t other, double least) {
    const auto flip_both = [&] {
      flip(one);
      if (other != one) flip(other);
    };
    flip_both();
    if (const double score = compute_score(); score >= least) {
      score_ = score;
    } else {
      flip_both();
    }
  }

  void flip(std::uint32_t sample) {
    count(sample, -1);
    slot_of_[sample] ^= 1U;
    count(sample, 1);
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
    const bool is_flipped = design_->paired() && slot_of_[sample] == 1;
    const double value = is_flipped ? -setting_->values[sample] : setting_->values[sample];
    const std::size_t slot = design_->paired() ? sample : slot_of_[sample];
    if (!steps_.empty()) {
      const StepSizes sizes = step_sizes(*design_);
      steps_[sample] = slot < setting_->sums.front()->count ? sizes.in_summed_group : sizes.in_other_group;
      return;
    }
    for (std::size_t i = 0; i < setting_->sums.size(); ++i) {
      const Sum& sum = *setting_->sums[i];
      const double weight = !sum.weights.empty() ? sum.weights[slot] : slot - sum.first < sum.count ? 1 : 0;
      totals_[i] += sign * static_cast<std::int64_t>(weight * value * setting_->sum_unit);
    }
    if (setting_->observed.scoring.needs_squares && slot < setting_->sums.front()->count)
      squares_ += sign * static_cast<std::int64_t>(value * value * WalkSpace::square_unit);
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
    return scoring.score(sums_, static_cast<double>(squares_) / WalkSpace::square_unit, setting_->scale,
                         setting_->side);
  }

  const Setting* setting_;
  const Design* design_;
  std::vector<std::uint32_t> slot_of_;
  std::vector<std::int64_t> totals_;
  std::int64_t squares_ = 0;
  /// Those of `find_mixing`, in the unit of the sums.
  std::vector<std::int64_t> overlaps_;
  std::vector<double> sums_;
  std::vector<double> scratch_;
  std::vector<double> steps_;
  double score_ = 0;
};

class ArrangementWalk : public Walk {
 public:
  explicit ArrangementWalk(WalkSpace space) : setting_(std::move(space)) {}

  [[nodiscard]] double threshold() const override { return setting_.threshold; }
  [[nodiscard]] std::size_t size() const override { return setting_.moves_to_renew(); }
  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    return std::make_unique<Arrangement>(setting_, random);
  }

 private:
  Setting setting_;
};

}  // namespace

std::unique_ptr<Walk> make_walk(WalkSpace space) {
  const auto& [design, scoring] = space.observed;
  if (scoring.is_signed() && !design.is_regression() && !design.moves_blocks()) return make_sum_walk(std::move(space));
  return std::make_unique<ArrangementWalk>(std::move(space));
}

}  // namespace simbatch::permutation
