#include "simd/tile_verdicts.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tile_verdicts.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

using Floats = hn::ScalableTag<float>;
using Sums = hn::ScalableTag<std::int32_t>;
using Flags = hn::ScalableTag<std::uint32_t>;
using FloatVector = hn::Vec<Floats>;
using FlagVector = hn::Vec<Flags>;

constexpr std::size_t float_lanes = hn::MaxLanes(Floats());

template <class Comparison>
HWY_INLINE FlagVector flags(Comparison mask) {
  return hn::VecFromMask(Flags(), hn::RebindMask(Flags(), mask));
}

HWY_INLINE FloatVector floats(const PerLane<float>& values, std::size_t lane) {
  return hn::LoadU(Floats(), &values[lane]);
}

struct LoadedTerm {
  FloatVector unit;
  FloatVector offset;
  FloatVector error;

  [[nodiscard]] HWY_INLINE FloatVector value(const std::int32_t* sums) const {
    return hn::MulAdd(hn::ConvertTo(Floats(), hn::LoadU(Sums(), sums)), unit, offset);
  }
};

HWY_INLINE LoadedTerm term_at(const Term& term, std::size_t lane) {
  return {floats(term.unit, lane), floats(term.offset, lane), floats(term.error, lane)};
}

/// A number within `radius` of `middle`.
struct Ball {
  FloatVector middle;
  FloatVector radius;
};

/// Adds a term's square, which has the term's sign unless `dropped_sign` is -0.
HWY_INLINE void add_square(const LoadedTerm& term, const std::int32_t* sums, FloatVector dropped_sign, Ball& total) {
  const FloatVector value = term.value(sums);
  const FloatVector size = hn::Abs(value);
  total.middle = hn::MulAdd(hn::AndNot(dropped_sign, value), size, total.middle);
  total.radius = hn::MulAdd(hn::MulAdd(size, hn::Set(Floats(), 2), term.error), term.error, total.radius);
}

/// All bits are set in the lanes where each holds.
struct Findings {
  FlagVector maybe_short;
  FlagVector surely_short;
  FlagVector maybe_at_bar;
};

/// `examine(sums, draw)` gives the findings of one draw.
template <class Examine>
HWY_INLINE void collect(const TermSums& sums, std::size_t lane, Verdicts& verdicts, Examine examine) {
  FlagVector unsure = hn::Zero(Flags());
  FlagVector below = hn::Zero(Flags());
#pragma GCC unroll 4
  for (std::size_t left = verdict_draws; left > 0; --left) {
    const std::size_t draw = left - 1;
    const Findings found = examine(&sums.rows[draw * sums.draw_stride][lane], draw);
    // Taking away a word of ones adds 1.
    unsure = unsure + unsure - hn::Or(found.maybe_short, found.maybe_at_bar);
    below = below + below - found.surely_short;
  }
  hn::StoreU(hn::Not(unsure), Flags(), &verdicts.sure[lane]);
  hn::StoreU(hn::AndNot(below, unsure), Flags(), &verdicts.open[lane]);
}

/// A band as a shift that takes its low end to the least number there is, and its high end after that shift.
struct ShiftedBand {
  FlagVector shift;
  hn::Vec<Sums> end;

  [[nodiscard]] HWY_INLINE FlagVector holds(const std::int32_t* sums) const {
    return flags(hn::Lt(hn::BitCast(Sums(), hn::BitCast(Flags(), hn::LoadU(Sums(), sums)) + shift), end));
  }
};

HWY_INLINE ShiftedBand band_at(const Band& band, std::size_t lane) {
  const auto low = hn::LoadU(Sums(), &band.low[lane]);
  const auto high = hn::LoadU(Sums(), &band.high[lane]);
  const FlagVector least = hn::Set(Flags(), 0x80000000);
  const FlagVector count = hn::BitCast(Flags(), high) - hn::BitCast(Flags(), low) + hn::Set(Flags(), 1);
  return {least - hn::BitCast(Flags(), low), hn::BitCast(Sums(), least + hn::AndNot(flags(hn::Gt(low, high)), count))};
}

/// The value below which a single term stays below `bar`, for any curvature up to the one given.
HWY_INLINE FloatVector root_of_bar(FloatVector bar, FloatVector curvature) {
  const FloatVector flattening = hn::MulAdd(curvature, hn::Max(bar, hn::Zero(Floats())), hn::Set(Floats(), 1));
  return hn::CopySignToAbs(hn::Sqrt(hn::Abs(bar) / flattening), bar);
}

HWY_INLINE void judge_one_sum(const Criterion& criterion, const TermSums& sums, std::size_t lane, const float* roots,
                              Verdicts& verdicts) {
  const ShiftedBand maybe_short = band_at(criterion.maybe_short, lane);
  const ShiftedBand surely_short = band_at(criterion.surely_short, lane);
  const LoadedTerm term = term_at(criterion.terms.front(), lane);
  const FloatVector dropped_sign = hn::Set(Floats(), criterion.keeps_sign ? 0.0F : -0.0F);
  collect(sums, lane, verdicts, [=](const std::int32_t* sum, std::size_t draw) HWY_ATTR {
    const FloatVector most = hn::AndNot(dropped_sign, term.value(sum)) + term.error;
    return Findings{maybe_short.holds(sum), surely_short.holds(sum),
                    flags(hn::Ge(most, hn::Set(Floats(), roots[draw])))};
  });
}

template <Criterion::Base kind>
HWY_INLINE void judge_terms(const Criterion& criterion, const TermSums& sums, std::size_t lane, const float* bars,
                            const float* bar_sizes, Verdicts& verdicts) {
  const std::span terms(criterion.terms);
  const std::size_t effects = criterion.effects;
  const std::size_t stride = sums.term_stride * tile_width;
  const LoadedTerm first = term_at(terms.front(), lane);
  const LoadedTerm last = term_at(terms.back(), lane);
  const FloatVector curvature = floats(criterion.curvature, lane);
  const FloatVector limit = floats(criterion.limit, lane);
  const FloatVector no_sign = hn::Set(Floats(), -0.0F);
  const FloatVector dropped_sign = criterion.keeps_sign ? hn::Zero(Floats()) : no_sign;
  const FloatVector one = hn::Set(Floats(), 1);
  collect(sums, lane, verdicts, [=](const std::int32_t* sum, std::size_t draw) HWY_ATTR {
    const FloatVector bar = hn::Set(Floats(), bars[draw]);
    const FloatVector bar_size = hn::Set(Floats(), bar_sizes[draw]);
    Ball effect{hn::Zero(Floats()), hn::Zero(Floats())};
    add_square(first, sum, dropped_sign, effect);
    Ball base{hn::Zero(Floats()), hn::Set(Floats(), 0x1p-20F)};
    if constexpr (kind == Criterion::Base::term) {
      base = {last.value(sum + stride), last.error};
    } else {
      for (std::size_t k = 1; k < effects; ++k) add_square(term_at(terms[k], lane), sum + k * stride, no_sign, effect);
      for (std::size_t k = effects; k < terms.size(); ++k)
        add_square(term_at(terms[k], lane), sum + k * stride, no_sign, base);
      base.middle = one - base.middle;
    }
    const FloatVector excess = hn::NegMulAdd(limit, base.middle, effect.middle);
    const FloatVector doubt = hn::MulAdd(hn::Abs(limit), base.radius, effect.radius);
    const FloatVector reach = (effect.middle + effect.radius) * hn::MulAdd(curvature, bar_size, one);
    return Findings{flags(hn::Le(excess, doubt)), flags(hn::Lt(excess, hn::Neg(doubt))),
                    flags(hn::Ge(hn::MulAdd(bar_size, base.radius, reach), bar * base.middle))};
  });
}

}  // namespace

void judge_kernel(const Criterion& criterion, TermSums sums, const float* bars, Verdicts* verdicts) {
  const bool one_sum = criterion.base == Criterion::Base::one_sum;
  const FloatVector curvature = hn::Set(Floats(), std::ranges::max(std::span(criterion.curvature).first(sums.lanes)));
  for (std::size_t done = 0; done < sums.draws; done += verdict_draws) {
    // The bars' roots for one sum, and otherwise their sizes.
    std::array<float, verdict_draws> derived;
    for (std::size_t draw = 0; draw < verdict_draws; draw += float_lanes) {
      const FloatVector bar = hn::LoadU(Floats(), bars + draw);
      hn::StoreU(one_sum ? root_of_bar(bar, curvature) : hn::Abs(bar), Floats(), &derived[draw]);
    }
    for (std::size_t lane = 0; lane < sums.lanes; lane += float_lanes) {
      if (one_sum) {
        judge_one_sum(criterion, sums, lane, derived.data(), *verdicts);
      } else if (criterion.base == Criterion::Base::term) {
        judge_terms<Criterion::Base::term>(criterion, sums, lane, bars, derived.data(), *verdicts);
      } else {
        judge_terms<Criterion::Base::remainder>(criterion, sums, lane, bars, derived.data(), *verdicts);
      }
    }
    sums.rows += verdict_draws * sums.draw_stride;
    bars += verdict_draws;
    ++verdicts;
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(judge_kernel);

void judge(const Criterion& criterion, const TermSums& sums, const float* bars, Verdicts* verdicts) {
  HWY_DYNAMIC_DISPATCH(judge_kernel)(criterion, sums, bars, verdicts);
}

}  // namespace simbatch::simd
#endif
