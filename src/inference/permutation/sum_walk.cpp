#include <algorithm>
#include <bit>

#include "inference/permutation/walk_space.hpp"

namespace simbatch::permutation {
namespace {

/// A sum and a sum of squares, in the units of `WalkSpace`.
struct Totals {
  std::int64_t sum = 0;
  std::int64_t squares = 0;
};

struct Subset : Particle {
  [[nodiscard]] double score() const override { return known_score; }
  void assign(const Particle& other) override { *this = static_cast<const Subset&>(other); }

  /// For each place, 1 if its sample is in the summed group, or if its pair is not flipped.
  std::vector<std::uint8_t> members;
  Totals totals;
  double known_score = 0;
};

/// A score reaches a level about where `excess` is not negative, and that takes no division. Within `doubt` of 0, only
/// the score itself can tell.
struct LevelTest {
  LevelTest(const WalkSpace& space, double level) {
    const Scoring& scoring = space.observed.scoring;
    const simd::Studentised& form = scoring.studentised;
    double weight = 1;
    if (scoring.form == Scoring::Form::linear) {
      constant = level / space.scale.scale * std::abs(level / space.scale.scale);
    } else {
      weight = form.numerator - form.per_squared_sum * std::abs(level);
      constant = level * form.constant / weight;
      per_square = scoring.needs_squares ? level * form.per_square / weight : 0;
    }
    // A squared effect is below 4n. Far below 1, or on the floor under the variance, a score's errors are not relative.
    const bool ordinary = std::abs(level) < 1e12 ? space.scale.scale > 1e-250 : scoring.form == Scoring::Form::linear;
    doubt = ordinary
                ? 1e-14 * static_cast<double>(space.values.size()) * (4 + std::abs(constant) + std::abs(per_square))
                : HUGE_VAL;
    per_square /= WalkSpace::square_unit;
    per_sum = orientation(scoring, space.side) / space.sum_unit;
    centre = orientation(scoring, space.side) * space.scale.centre;
    if (space.side == Alternative::two_sided) doubt = HUGE_VAL;
  }

  [[nodiscard]] double excess(Totals totals) const {
    const double effect = per_sum * static_cast<double>(totals.sum) - centre;
    return effect * std::abs(effect) - (constant + per_square * static_cast<double>(totals.squares));
  }

  double per_sum = 0;
  double centre = 0;
  double constant = 0;
  double per_square = 0;
  double doubt = 0;
};

/// Moves its particles in step: each tries one move before any tries the next. Those moves do not wait for each other,
/// and the many that would change nothing are sifted out without a branch.
class SumWalk : public WordWalk {
 public:
  explicit SumWalk(WalkSpace space) : space_(std::move(space)) {
    for (const std::uint32_t sample : space_.sample_at) {
      const double value = space_.values[sample];
      terms_.push_back({static_cast<std::int64_t>(value * space_.sum_unit),
                        paired() ? 0 : static_cast<std::int64_t>(value * value * WalkSpace::square_unit)});
    }
  }

  [[nodiscard]] double threshold() const override { return space_.threshold; }
  [[nodiscard]] std::size_t size() const override { return space_.moves_to_renew(); }

  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    const std::vector<std::uint32_t> slot_of = space_.draw_slots(random);
    const std::size_t member_slots = paired() ? 1 : space_.observed.scoring.effects.front().count;
    auto subset = std::make_unique<Subset>();
    subset->members.resize(terms_.size());
    for (std::size_t place = 0; place < terms_.size(); ++place) {
      const std::uint8_t member = subset->members[place] = slot_of[space_.sample_at[place]] < member_slots ? 1 : 0;
      subset->totals.sum += (paired() ? 2 * member - 1 : member) * terms_[place].sum;
      subset->totals.squares += member * terms_[place].squares;
    }
    subset->known_score = score_of(subset->totals);
    return subset;
  }

  void move(std::span<const Mover> movers, std::size_t tries, std::uint64_t* words, std::size_t stride) override {
    members_.resize(movers.size() * terms_.size());
    for (std::size_t i = 0; i < movers.size(); ++i) {
      const auto& subset = static_cast<const Subset&>(*movers[i].particle);
      std::ranges::copy(subset.members, &members_[i * terms_.size()]);
      totals_[i] = subset.totals;
      space_.choose_swaps({words + i * stride, tries});
    }
    paired() ? move_in_step<true>(movers, {words, tries}, stride) : move_in_step<false>(movers, {words, tries}, stride);
    for (std::size_t i = 0; i < movers.size(); ++i) {
      auto& subset = static_cast<Subset&>(*movers[i].particle);
      std::copy_n(&members_[i * terms_.size()], terms_.size(), subset.members.begin());
      subset.totals = totals_[i];
      subset.known_score = score_of(subset.totals);
    }
  }

 private:
  [[nodiscard]] bool paired() const { return space_.observed.design.paired(); }

  [[nodiscard]] [[gnu::noinline]] double score_of(Totals totals) const {
    const double sum = static_cast<double>(totals.sum) / space_.sum_unit;
    return space_.observed.scoring.score({&sum, 1}, static_cast<double>(totals.squares) / WalkSpace::square_unit,
                                         space_.scale, space_.side);
  }

  /// `swaps` are those of the first mover.
  template <bool flips>
  [[gnu::noinline]] void move_in_step(std::span<const Mover> movers, std::span<const std::uint64_t> swaps,
                                      std::size_t stride) {
    const LevelTest test(space_, movers.front().least);
    // A store of a byte might change any member, so they are read once.
    std::uint8_t* const all_members = members_.data();
    const Totals* const terms = terms_.data();
    const std::size_t places = terms_.size();
    std::array<Totals, most_movers> tried;
    for (const std::uint64_t& first_swap : swaps) {
      const std::uint64_t* const of_step = &first_swap;
      std::uint64_t changing = flips ? UINT64_MAX >> (64 - movers.size()) : 0;
#pragma GCC unroll 4
      for (std::size_t left = flips ? 0 : movers.size(); left > 0; --left) {
        const std::uint64_t swap = of_step[(left - 1) * stride];
        const std::uint8_t* members = all_members + (left - 1) * places;
        changing =
            2 * changing + static_cast<std::uint8_t>(members[static_cast<std::uint32_t>(swap)] ^ members[swap >> 32U]);
      }
      std::uint64_t kept = 0;
      for (; changing != 0; changing &= changing - 1) {
        const auto mover = static_cast<std::size_t>(__builtin_ctzll(changing));
        const std::size_t one = static_cast<std::uint32_t>(of_step[mover * stride]);
        const std::size_t other = of_step[mover * stride] >> 32U;
        const std::int64_t sign = 2 * std::int64_t{all_members[mover * places + one]} - 1;
        const Totals before = totals_[mover];
        const Totals after = tried[mover] =
            flips ? Totals{before.sum - 2 * sign * terms[one].sum, 0}
                  : Totals{before.sum + sign * (terms[other].sum - terms[one].sum),
                           before.squares + sign * (terms[other].squares - terms[one].squares)};
        const double excess = test.excess(after);
        std::uint64_t reaches = ~std::bit_cast<std::uint64_t>(excess) >> 63U;
        if (!(std::abs(excess) > test.doubt)) [[unlikely]]
          reaches = score_of(after) >= movers[mover].least ? 1 : 0;
        kept |= reaches << mover;
      }
      for (; kept != 0; kept &= kept - 1) {
        const auto mover = static_cast<std::size_t>(__builtin_ctzll(kept));
        const std::uint64_t swap = of_step[mover * stride];
        totals_[mover] = tried[mover];
        all_members[mover * places + static_cast<std::uint32_t>(swap)] ^= 1U;
        if constexpr (!flips) all_members[mover * places + (swap >> 32U)] ^= 1U;
      }
    }
  }

  WalkSpace space_;
  /// What the sample in each place adds.
  std::vector<Totals> terms_;
  /// Those of the movers, one after another.
  std::vector<std::uint8_t> members_;
  std::array<Totals, most_movers> totals_;
};

}  // namespace

std::unique_ptr<Walk> make_sum_walk(WalkSpace space) { return std::make_unique<SumWalk>(std::move(space)); }

}  // namespace simbatch::permutation
