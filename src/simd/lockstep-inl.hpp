// Shared by the kernels of event models. Highway includes this once for each instruction set, hence the toggling guard.
#if defined(SIMBATCH_SIMD_LOCKSTEP_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef SIMBATCH_SIMD_LOCKSTEP_INL
#undef SIMBATCH_SIMD_LOCKSTEP_INL
#else
#define SIMBATCH_SIMD_LOCKSTEP_INL
#endif

#include "simd/lockstep_lanes.hpp"
#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {

HWY_INLINE Vector load(const Row& row, std::size_t lane) { return load(row.data() + lane); }
HWY_INLINE void store(Vector values, Row& row, std::size_t lane) { store(values, row.data() + lane); }
HWY_INLINE Mask members(LaneSet set, std::size_t lane) {
  const std::array<std::uint8_t, 8> bits{static_cast<std::uint8_t>(set >> lane)};
  return hn::LoadMaskBits(Doubles(), bits.data());
}
HWY_INLINE Vector add_where(Mask where, Vector sum, Vector value) { return hn::IfThenElse(where, sum + value, sum); }

/// The next variates of one vector of lanes, with a vector for each step. They are transposed in registers, since a
/// gather costs many times as much.
class NextVariates {
 public:
  HWY_INLINE NextVariates(const Cursors& cursors, std::size_t lane) {
#pragma GCC unroll 8
    for (std::size_t first = 0; first < lookahead; first += lanes) {
      std::array<Vector, lanes> square;
#pragma GCC unroll 8
      for (std::size_t i = 0; i < lanes; ++i) square[i] = load(cursors.values[lane + i] + first);
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 3
      for (std::size_t stage = 1; stage < lanes; stage *= 2) {
        const auto before = square;
#pragma GCC unroll 4
        for (std::size_t i = 0; i < lanes / 2; ++i) {
          square[i] = hn::ConcatEven(Doubles(), before[2 * i + 1], before[2 * i]);
          square[i + lanes / 2] = hn::ConcatOdd(Doubles(), before[2 * i + 1], before[2 * i]);
        }
      }
#endif
#pragma GCC unroll 8
      for (std::size_t i = 0; i < lanes; ++i) steps_[first + i] = square[i];
    }
  }

  /// For an input of which every step takes one.
  HWY_INLINE Vector operator[](std::size_t step) const { return steps_[step]; }

  /// For an input that only some lanes take from at a step: their later variates move up.
  HWY_INLINE Vector take(Mask takers, std::size_t step) {
    const Vector next = steps_[0];
#pragma GCC unroll 8
    for (std::size_t i = 0; i + step + 1 < lookahead; ++i) steps_[i] = hn::IfThenElse(takers, steps_[i + 1], steps_[i]);
    return next;
  }

 private:
  std::array<Vector, lookahead> steps_;
};

HWY_INLINE void move_on(Cursors& cursors, std::size_t lane, Mask used, Vector taken) {
  const auto words = [lane](Cursors::Pointers& pointers) {
    return reinterpret_cast<std::uint64_t*>(pointers.data() + lane);
  };
  const WordVector before = hn::LoadU(Unsigned(), words(cursors.values));
  const WordVector after = before + hn::ShiftLeft<3>(to_words(taken));
  hn::StoreU(after, Unsigned(), words(cursors.values));
  hn::StoreU(hn::IfThenElse(hn::RebindMask(Unsigned(), used), before, hn::LoadU(Unsigned(), words(cursors.latest))),
             Unsigned(), words(cursors.latest));
  const auto lacks = hn::Lt(hn::LoadU(Unsigned(), words(cursors.ends)), after + all_words(lookahead * sizeof(double)));
  cursors.lacking = (lane == 0 ? 0 : cursors.lacking) | mask_bits(hn::RebindMask(Doubles(), lacks)) << lane;
}

/// Each lane moves on by the count that it has `left`, but by at least 0 and at most `lookahead`.
HWY_INLINE void move_on(Cursors& cursors, std::size_t lane, Vector left) {
  move_on(cursors, lane, hn::Gt(left, all(0)), hn::Min(hn::Max(left, all(0)), all(lookahead)));
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
