#pragma once

#include <functional>
#include <memory>

#include "core/range.hpp"
#include "core/text.hpp"
#include "inference/sets/scorer.hpp"
#include "inference/walk.hpp"

namespace simbatch::sets {

/// No job has so many replications, so the draws from this number on are independent of its own.
constexpr std::uint64_t first_spare_draw = std::uint64_t{1} << 60U;

/// One thread's maker of rankings under the null. A ranking lasts only as long as the visit.
class RankingMaker {
 public:
  using Visit = std::function<void(const Ranking&)>;

  virtual ~RankingMaker() = default;
  virtual void make(Range draws, const Interrupt& interrupt, const Visit& visit) = 0;
};

/// The event that a set's statistic, times `sign`, is at `threshold` or above.
struct Aim {
  IndexSpan members;
  double sign = 1;
  double threshold = 0;
};

/// The data, and what is permuted: the samples, or the features of a ranked list.
class Null {
 public:
  struct Facts {
    Rule rule;
    /// Each feature's observed height, less `centre`.
    std::vector<double> heights;
    double centre = 0;
    /// As `Ranker` takes it.
    std::vector<double> noise;
    /// A bound on what rounding changes in a mean of heights, as a share of their sizes.
    double relative_noise = 1e-10;
    /// How many arrangements are listed, or 0.
    std::uint64_t outcomes = 0;
    std::uint64_t samples = 0;
    /// Rough nanoseconds for a ranking.
    double cost = 0;
    /// Only the leading rank is sure to have these two.
    Words names;
    Words notes;
  };

  virtual ~Null() = default;

  [[nodiscard]] const Facts& facts() const { return facts_; }
  [[nodiscard]] virtual std::unique_ptr<RankingMaker> maker() const = 0;
  [[nodiscard]] virtual std::unique_ptr<Walk> walk(const Aim& aim) const = 0;

 protected:
  Facts facts_;
};

}  // namespace simbatch::sets
