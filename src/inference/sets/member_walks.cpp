#include <bit>
#include <numeric>

#include "inference/sets/by_features.hpp"

namespace simbatch::sets {
namespace {

/// A walk of subsets of the places. One try of a particle is a *run* of exchanges of a member for another place.
class MemberWalk : public Walk {
 public:
  MemberWalk(std::size_t places, const Aim& aim)
      : places_(static_cast<std::uint32_t>(places)),
        members_(static_cast<std::uint32_t>(aim.members.size())),
        is_taken_(places),
        threshold_(aim.threshold) {}

  [[nodiscard]] double threshold() const override { return threshold_; }
  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    Indices places;
    // Floyd's way to a uniform subset.
    for (std::uint32_t last = places_ - members_; last < places_; ++last) {
      const std::uint32_t place = random.below(last + 1);
      is_taken_[places.emplace_back(is_taken_[place] != 0 ? last : place)] = 1;
    }
    take(places, 0);
    std::ranges::sort(places);
    return std::make_unique<Subset>(*this, std::move(places));
  }

 protected:
  [[nodiscard]] virtual double score_of(IndexSpan places) const = 0;
  /// The places are marked as taken, before and after. Returns their new score.
  virtual double run(Indices& places, double score, double least, Sequence& random) = 0;

  void take(IndexSpan places, std::uint8_t mark) {
    for (const std::uint32_t place : places) is_taken_[place] = mark;
  }
  void exchange(std::uint32_t& member, std::uint32_t place) {
    is_taken_[member] = 0;
    is_taken_[member = place] = 1;
  }
  /// One for each exchange of a run. Its top bits choose the member, its lower half a place, and a bit between the kind
  /// of move.
  std::span<const std::uint64_t> words_of_run(std::size_t length, Sequence& random) {
    words_.resize(length);
    random.fill(words_);
    return words_;
  }
  [[nodiscard]] std::size_t member_by(std::uint64_t word) const { return (word >> 33U) * members_ >> 31U; }
  static bool is_near_move(std::uint64_t word) { return (word >> 32U & 1U) != 0; }
  static std::uint32_t place_by(std::uint64_t word, std::uint32_t first, std::uint32_t end) {
    return first + static_cast<std::uint32_t>((word & 0xFFFFFFFFU) * (end - first) >> 32U);
  }
  /// Whole multiples of one over this add up without drift or overflow, for values up to `largest` in size.
  [[nodiscard]] double whole_units(double largest) const {
    return std::ldexp(1,
                      std::min(60 - static_cast<int>(std::bit_width(members_)) - std::ilogb(largest + DBL_MIN), 1000));
  }

  std::uint32_t places_;
  std::uint32_t members_;
  std::vector<std::uint8_t> is_taken_;

 private:
  class Subset : public FreeParticle {
   public:
    Subset(MemberWalk& walk, Indices places)
        : walk_(&walk), places_(std::move(places)), score_(walk.score_of(places_)) {}

    [[nodiscard]] double score() const override { return score_; }
    void assign(const Particle& other) override { *this = static_cast<const Subset&>(other); }
    void move(std::size_t tries, double least, Sequence& random) override {
      walk_->take(places_, 1);
      for (std::size_t done = 0; done < tries; ++done) score_ = walk_->run(places_, score_, least, random);
      walk_->take(places_, 0);
    }

   private:
    MemberWalk* walk_;
    Indices places_;
    double score_;
  };

  double threshold_;
  std::vector<std::uint64_t> words_;
};

class MeanWalk : public MemberWalk {
 public:
  MeanWalk(std::span<const double> levels, const Aim& aim) : MemberWalk(levels.size(), aim) {
    const double units = whole_units(std::max(levels.front(), -levels.back()));
    for (const double level : levels) values_.push_back(std::llround(aim.sign * level * units));
    per_unit_ = 1 / units / members_;
  }

  [[nodiscard]] std::size_t size() const override { return 1; }

 private:
  [[nodiscard]] std::int64_t total_of(IndexSpan places) const {
    std::int64_t total = 0;
    for (const std::uint32_t place : places) total += values_[place];
    return total;
  }
  [[nodiscard]] double score_of(IndexSpan places) const override {
    return static_cast<double>(total_of(places)) * per_unit_;
  }

  double run(Indices& places, double /*score*/, double least, Sequence& random) override {
    std::int64_t total = total_of(places);
    for (const std::uint64_t word : words_of_run(members_ + 16, random)) {
      std::uint32_t& member = places[member_by(word)];
      const auto step = static_cast<std::uint32_t>(
          step_of_any_scale(static_cast<std::uint32_t>(word) & ~1U, std::bit_width(places_)));
      const std::uint32_t near = (word & 1U) != 0 ? member + step : member - step;
      const std::uint32_t place = is_near_move(word) ? near : place_by(word, 0, places_);
      if (place >= places_ || is_taken_[place] != 0) continue;
      const std::int64_t changed = total - values_[member] + values_[place];
      if (static_cast<double>(changed) * per_unit_ < least) continue;
      total = changed;
      exchange(member, place);
    }
    return static_cast<double>(total) * per_unit_;
  }

  std::vector<std::int64_t> values_;
  double per_unit_ = 0;
};

/// A score takes a pass over the members, which is too slow for each exchange. A *cut* is the end of a tie or of a
/// single place, and the running score there follows from three sums. So a run picks one of the cuts at which the level
/// is reached, and keeps each exchange that reaches it there too. A subset with n such cuts picks each with chance 1/n,
/// and so Metropolis's rule keeps the whole run with the chance n before / n after.
class EnrichmentWalk : public MemberWalk {
 public:
  EnrichmentWalk(std::span<const Step> steps, const Aim& aim)
      : MemberWalk(steps.size(), aim), is_mirrored_(aim.sign < 0), steps_(steps.begin(), steps.end()), cuts_up_to_{0} {
    const auto size = static_cast<std::int32_t>(places_);
    if (is_mirrored_) {
      std::ranges::reverse(steps_);
      for (Step& step : steps_) step = {step.weight, size - step.end, size - step.first};
    }
    const double units = whole_units(std::max(steps_.front().weight, steps_.back().weight));
    for (std::int32_t place = 0; place < size; ++place) {
      weights_.push_back(static_cast<std::int64_t>(std::ceil(steps_[place].weight * units)));
      if (steps_[place].end == place + 1) cuts_.push_back(place + 1);
      cuts_up_to_.push_back(static_cast<std::uint32_t>(cuts_.size()));
    }
  }

  [[nodiscard]] std::size_t size() const override { return 2 + 24 / members_; }

 private:
  /// The members' weight in all, and their weight and count above a cut.
  struct Sums {
    std::int64_t total = 0;
    std::int64_t above = 0;
    std::int64_t count = 0;
  };

  [[nodiscard]] double score_of(IndexSpan places) const override {
    const Extremes own = extremes_of(places, steps_);
    return is_mirrored_ ? -Extremes{-own.bottom, -own.top}.enrichment() : own.enrichment();
  }

  /// With these sums, the level is reached at the cuts up to this one. It errs towards reaching it.
  [[nodiscard]] std::int64_t last_cut(Sums sums, double least) const {
    if (sums.total == 0) return -1;
    const double share = static_cast<double>(sums.above) / static_cast<double>(sums.total);
    const double misses = (share - least + score_tolerance) * (places_ - members_);
    return misses < 0 ? -1 : sums.count + static_cast<std::int64_t>(misses);
  }

  /// Leaves in `reaching_` the numbers of the cuts that reach the level, and returns their count.
  std::uint32_t find_cuts(IndexSpan places, double least) {
    Sums sums;
    for (const std::uint32_t place : places) sums.total += weights_[place];
    reaching_.clear();
    std::uint32_t count = 0;
    for (std::size_t i = 0; i < places.size(); ++i) {
      sums.above += weights_[places[i]];
      ++sums.count;
      const std::int64_t last = last_cut(sums, least);
      if (last <= places[i]) continue;
      const std::int64_t next = i + 1 < places.size() ? places[i + 1] : places_;
      reaching_.push_back({{cuts_up_to_[places[i]], cuts_up_to_[std::min(last, next)]}, sums});
      count += static_cast<std::uint32_t>(reaching_.back().first.size());
    }
    return count;
  }

  void exchange_at_cut(std::uint32_t number, double least, Sequence& random) {
    auto stretch = reaching_.begin();
    for (; number >= stretch->first.size(); ++stretch) number -= static_cast<std::uint32_t>(stretch->first.size());
    const std::uint32_t cut = cuts_[stretch->first.begin + number];
    Sums sums = stretch->second;
    for (const std::uint64_t word : words_of_run(members_ / 2 + 8, random)) {
      std::uint32_t& member = proposal_[member_by(word)];
      const std::int64_t was_above = member < cut ? 1 : 0;
      const std::uint32_t first = is_near_move(word) && was_above == 0 ? cut : 0;
      const std::uint32_t place = place_by(word, first, is_near_move(word) && was_above != 0 ? cut : places_);
      const std::int64_t is_above = place < cut ? 1 : 0;
      const Sums changed{sums.total - weights_[member] + weights_[place],
                         sums.above - was_above * weights_[member] + is_above * weights_[place],
                         sums.count - was_above + is_above};
      if (is_taken_[place] != 0 || last_cut(changed, least) < cut) continue;
      sums = changed;
      exchange(member, place);
    }
  }

  /// No cut stands for a level of 0 or less, so the run is free, and of any length.
  void exchange_freely(Sequence& random) {
    const std::size_t length =
        step_of_any_scale(static_cast<std::uint32_t>(random.word()), std::bit_width(members_) + 1);
    for (const std::uint64_t word : words_of_run(length, random)) {
      const std::uint32_t place = place_by(word, 0, places_);
      if (is_taken_[place] == 0) exchange(proposal_[member_by(word)], place);
    }
  }

  /// Only the members that have moved need sorting.
  void sort_proposal(IndexSpan before) {
    moved_.resize(before.size());
    stayed_.resize(before.size());
    std::size_t moved = 0;
    for (std::size_t i = 0; i < before.size(); ++i) {
      moved_[moved] = stayed_[i - moved] = proposal_[i];
      moved += proposal_[i] != before[i] ? 1 : 0;
    }
    moved_.resize(moved);
    stayed_.resize(before.size() - moved);
    std::ranges::sort(moved_);
    std::ranges::merge(stayed_, moved_, proposal_.begin());
  }

  double run(Indices& places, double score, double least, Sequence& random) override {
    proposal_ = places;
    const std::uint32_t cuts = least > 0 ? find_cuts(places, least) : 1;
    if (cuts == 0) return score;
    least > 0 ? exchange_at_cut(random.below(cuts), least, random) : exchange_freely(random);
    sort_proposal(places);
    if (least <= 0 || random.below(find_cuts(proposal_, least)) < cuts) {
      if (const double changed = score_of(proposal_); changed >= least) {
        places.swap(proposal_);
        return changed;
      }
    }
    take(proposal_, 0);
    take(places, 1);
    return score;
  }

  /// A negative score is climbed as a positive one of the list read backwards.
  bool is_mirrored_;
  std::vector<Step> steps_;
  std::vector<std::int64_t> weights_;
  /// Each cut as the count of places above it, and for each count how many cuts have at most so many.
  Indices cuts_;
  Indices cuts_up_to_;
  /// Stretches of the cuts' numbers, each with the sums that hold along it.
  std::vector<std::pair<Range, Sums>> reaching_;
  Indices proposal_;
  Indices moved_;
  Indices stayed_;
};

}  // namespace

std::unique_ptr<Walk> make_enrichment_walk(std::span<const Step> steps, const Aim& aim) {
  return std::make_unique<EnrichmentWalk>(steps, aim);
}

std::unique_ptr<Walk> make_mean_walk(std::span<const double> levels, const Aim& aim) {
  return std::make_unique<MeanWalk>(levels, aim);
}

}  // namespace simbatch::sets
