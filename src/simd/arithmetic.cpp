#include "simd/arithmetic.hpp"

#include <algorithm>
#include <bit>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/arithmetic.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

template <class Function>
HWY_INLINE void for_lanes(std::size_t count, double* out, Function function) {
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4 * lanes; i += lanes) store(function(at + i), out + at + i);
  }
}

HWY_INLINE Vector truth(Mask mask) { return hn::IfThenElseZero(mask, all(1)); }
HWY_INLINE Mask is_true(Vector x) { return hn::Not(hn::Eq(x, all(0))); }

HWY_INLINE Vector unless_nan(Vector a, Vector b, Vector result) {
  return hn::IfThenElse(hn::And(hn::Eq(a, a), hn::Eq(b, b)), result, all(NAN));
}

/// Highway's scalar rounding functions go through integers and lose the sign of zero, so those targets use libm.
template <Unary operation>
HWY_INLINE Vector whole(Vector x) {
#if HWY_NATIVE_FMA
  if constexpr (operation == Unary::floor) return hn::Floor(x);
  if constexpr (operation == Unary::ceil) return hn::Ceil(x);
  if constexpr (operation == Unary::round) return hn::Round(x);
  return hn::Trunc(x);
#else
  return lane_by_lane(
      [](double value) {
        if constexpr (operation == Unary::floor) return std::floor(value);
        if constexpr (operation == Unary::ceil) return std::ceil(value);
        if constexpr (operation == Unary::round) return std::nearbyint(value);
        return std::trunc(value);
      },
      x);
#endif
}

template <Unary operation>
HWY_INLINE Vector compute(Vector x) {
  if constexpr (operation == Unary::negate) return hn::Neg(x);
  if constexpr (operation == Unary::abs) return hn::AndNot(all(-0.0), x);
  if constexpr (operation == Unary::sign) return unless_nan(x, x, truth(hn::Gt(x, all(0))) - truth(hn::Lt(x, all(0))));
  if constexpr (operation == Unary::sqrt) return hn::Sqrt(x);
  if constexpr (operation == Unary::logical_not) return unless_nan(x, x, truth(hn::Eq(x, all(0))));
  return whole<operation>(x);
}

template <Binary operation>
HWY_INLINE Vector compute(Vector a, Vector b) {
  if constexpr (operation == Binary::add) return a + b;
  if constexpr (operation == Binary::subtract) return a - b;
  if constexpr (operation == Binary::multiply) return a * b;
  if constexpr (operation == Binary::divide) return a / b;
  if constexpr (operation == Binary::min) return unless_nan(a, b, hn::IfThenElse(hn::Lt(b, a), b, a));
  if constexpr (operation == Binary::max) return unless_nan(a, b, hn::IfThenElse(hn::Lt(a, b), b, a));
  if constexpr (operation == Binary::less) return unless_nan(a, b, truth(hn::Lt(a, b)));
  if constexpr (operation == Binary::less_equal) return unless_nan(a, b, truth(hn::Le(a, b)));
  if constexpr (operation == Binary::equal) return unless_nan(a, b, truth(hn::Eq(a, b)));
  if constexpr (operation == Binary::not_equal) return unless_nan(a, b, truth(hn::Not(hn::Eq(a, b))));
  // As in R, one operand that settles the answer is enough: `x > 0 and log(x) < 1` is 0 for negative x.
  if constexpr (operation == Binary::logical_and) {
    return hn::IfThenElseZero(hn::And(is_true(a), is_true(b)), unless_nan(a, b, all(1)));
  }
  const Mask either = hn::Or(hn::Gt(hn::Abs(a), all(0)), hn::Gt(hn::Abs(b), all(0)));
  return hn::IfThenElse(either, all(1), unless_nan(a, b, all(0)));
}

template <Unary operation>
void unary_loop(const double* x, std::size_t count, double* out) {
  for_lanes(count, out, [x](std::size_t at) HWY_ATTR { return compute<operation>(load(x + at)); });
}

template <Binary operation>
void binary_loop(Operand left, Operand right, std::size_t count, double* out) {
  if (left.is_constant()) {
    const Vector a = all(left.constant);
    for_lanes(count, out, [=](std::size_t at) HWY_ATTR { return compute<operation>(a, load(right, at)); });
  } else if (right.is_constant()) {
    const Vector b = all(right.constant);
    for_lanes(count, out, [=](std::size_t at) HWY_ATTR { return compute<operation>(load(left.column + at), b); });
  } else {
    for_lanes(count, out, [=](std::size_t at) HWY_ATTR {
      return compute<operation>(load(left.column + at), load(right.column + at));
    });
  }
}

template <std::size_t... operations>
constexpr auto unary_loops(std::index_sequence<operations...> /*all*/) {
  return std::array{&unary_loop<static_cast<Unary>(operations)>...};
}

template <std::size_t... operations>
constexpr auto binary_loops(std::index_sequence<operations...> /*all*/) {
  return std::array{&binary_loop<static_cast<Binary>(operations)>...};
}

}  // namespace

void unary_kernel(Unary operation, const double* x, std::size_t count, double* out) {
  static constexpr auto loops =
      unary_loops(std::make_index_sequence<static_cast<std::size_t>(Unary::logical_not) + 1>());
  loops[static_cast<std::size_t>(operation)](x, count, out);
}

void binary_kernel(Binary operation, Operand left, Operand right, std::size_t count, double* out) {
  static constexpr auto loops =
      binary_loops(std::make_index_sequence<static_cast<std::size_t>(Binary::logical_or) + 1>());
  loops[static_cast<std::size_t>(operation)](left, right, count, out);
}

void multiply_add_kernel(const double* x, Operand factor, Operand offset, std::size_t count, double* out) {
  for_lanes(count, out,
            [=](std::size_t at) HWY_ATTR { return fused(load(x + at), load(factor, at), load(offset, at)); });
}

void squared_gap_kernel(const double* x, double centre, double weight, std::size_t count, double* totals) {
  for_lanes(count, totals, [=](std::size_t at) HWY_ATTR {
    const Vector gap = load(x + at) - all(centre);
    return fused(gap * gap, all(weight), load(totals + at));
  });
}

void copy_kernel(Operand from, std::size_t count, double* out) {
  for_lanes(count, out, [from](std::size_t at) HWY_ATTR { return load(from, at); });
}

void offset_kernel(const std::uint32_t* places, std::uint64_t first, std::size_t count, std::uint64_t* out) {
  for (std::size_t at = 0; at < count; at += lanes) {
    const WordVector wide = hn::PromoteTo(Unsigned(), hn::LoadU(Places(), places + at));
    hn::StoreU(wide + all_words(first), Unsigned(), out + at);
  }
}

void select_kernel(Operand condition, Operand if_true, Operand if_false, std::size_t count, double* out) {
  for_lanes(count, out, [=](std::size_t at) HWY_ATTR {
    const Vector test = load(condition, at);
    return unless_nan(test, test, hn::IfThenElse(is_true(test), load(if_true, at), load(if_false, at)));
  });
}

std::size_t first_outside_kernel(const double* x, double lowest, double highest, std::size_t count) {
  const auto inside = [&](std::size_t at) HWY_ATTR {
    return hn::And(hn::Ge(load(x + at), all(lowest)), hn::Le(load(x + at), all(highest)));
  };
  for (std::size_t at = 0; at < count; at += 2 * lanes) {
    if (hn::AllTrue(Doubles(), hn::And(inside(at), inside(at + lanes)))) continue;
    const std::uint32_t bits = mask_bits(inside(at)) | mask_bits(inside(at + lanes)) << lanes;
    return std::min(count, at + static_cast<std::size_t>(std::countr_one(bits)));
  }
  return count;
}

namespace {

template <bool some_are_idle>
HWY_INLINE std::size_t list_matches(const double* truths, bool wanted, const double* active, std::size_t begin,
                                    std::size_t end, std::uint32_t* out) {
  std::size_t found = 0;
  std::size_t at = begin;
  Mask numbers = hn::FirstN(Doubles(), lanes);
  const Mask flip = hn::FirstN(Doubles(), wanted ? lanes : 0);
  const auto matches = [&](std::size_t lane) HWY_ATTR {
    Vector values = load(truths + lane);
    if constexpr (some_are_idle)
      values = hn::IfThenElse(hn::Eq(load(active + lane), all(0)), all(wanted ? 0 : 1), values);
    numbers = hn::And(numbers, hn::Eq(values, values));
    return hn::Xor(hn::Eq(values, all(0)), flip);
  };
  // The lanes are taken from a word of bits, so that the time goes with the count of those found.
  for (; at + 64 <= end; at += 64) {
    std::uint64_t bits = 0;
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 64; i += lanes) bits |= std::uint64_t{mask_bits(matches(at + i))} << i;
    const auto count = static_cast<std::size_t>(std::popcount(bits));
    // Writing a few too many spares a branch that no predictor could foresee.
    for (std::size_t written = 0; written < count; written += 4) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i, bits &= bits - 1)
        out[found + written + i] = static_cast<std::uint32_t>(at + std::countr_zero(bits));
    }
    found += count;
  }
  for (; at + lanes <= end; at += lanes) found += list_lanes(matches(at), static_cast<std::uint32_t>(at), out + found);
  for (; at < end; ++at) {
    if (some_are_idle && active[at] == 0) continue;
    if (std::isnan(truths[at])) return SIZE_MAX;
    out[found] = static_cast<std::uint32_t>(at);
    found += (truths[at] != 0) == wanted ? 1 : 0;
  }
  return hn::AllTrue(Doubles(), numbers) ? found : SIZE_MAX;
}

}  // namespace

std::size_t list_kernel(const double* truths, bool wanted, const double* active, std::size_t begin, std::size_t end,
                        std::uint32_t* out) {
  return active == nullptr ? list_matches<false>(truths, wanted, active, begin, end, out)
                           : list_matches<true>(truths, wanted, active, begin, end, out);
}

std::size_t count_kernel(const double* truths, const double* active, std::size_t count) {
  if (active == nullptr) active = truths;
  std::size_t found = 0;
  std::size_t at = 0;
  for (; at + lanes <= count; at += lanes)
    found += hn::CountTrue(Doubles(), hn::And(is_true(load(truths + at)), is_true(load(active + at))));
  for (; at < count; ++at) found += truths[at] != 0 && active[at] != 0 ? 1 : 0;
  return found;
}

void pack_kernel(const double* truths, std::size_t count, std::uint32_t* places, std::uint64_t* numbers,
                 std::span<double* const> columns) {
  std::size_t kept = 0;
  for (std::size_t at = 0; at < count; at += lanes) {
    const std::uint32_t bits = mask_bits(is_true(load(truths + at)));
    const auto order = lanes_of(bits);
    const WordVector wide_order = hn::PromoteTo(Unsigned(), order);
    const auto pack = [&](auto tag, auto* values, auto indices) HWY_ATTR {
      hn::StoreU(hn::TableLookupLanes(hn::LoadU(tag, values + at), hn::IndicesFromVec(tag, indices)), tag,
                 values + kept);
    };
    pack(Places(), places, order);
    if (numbers != nullptr) pack(Unsigned(), numbers, wide_order);
    for (double* column : columns) pack(Doubles(), column, wide_order);
    kept += static_cast<std::size_t>(std::popcount(bits));
  }
}

std::size_t pick_kernel(const double* table, std::size_t length, const double* indices, std::size_t count,
                        double* out) {
  for (std::size_t at = 0; at < count; at += lanes) {
    const Vector index = load(indices + at);
    const Vector shifted = index + all(0x1p52 - 1);
    const Mask fits = hn::And(hn::And(hn::Ge(index, all(1)), hn::Le(index, all(static_cast<double>(length)))),
                              hn::Eq(shifted - all(0x1p52 - 1), index));
    if (!hn::AllTrue(Doubles(), fits)) [[unlikely]] {
      const std::size_t lane = at + static_cast<std::size_t>(std::countr_one(mask_bits(fits)));
      if (lane < count) return lane;
    }
    std::array<std::uint64_t, lanes> rows{};
    hn::StoreU(hn::BitCast(Unsigned(), hn::IfThenElseZero(fits, shifted)), Unsigned(), rows.data());
#pragma GCC unroll 8
    for (std::size_t i = 0; i < lanes; ++i) out[at + i] = table[static_cast<std::uint32_t>(rows[i])];
  }
  return count;
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(unary_kernel);
HWY_EXPORT(binary_kernel);
HWY_EXPORT(multiply_add_kernel);
HWY_EXPORT(squared_gap_kernel);
HWY_EXPORT(copy_kernel);
HWY_EXPORT(offset_kernel);
HWY_EXPORT(select_kernel);
HWY_EXPORT(first_outside_kernel);
HWY_EXPORT(list_kernel);
HWY_EXPORT(count_kernel);
HWY_EXPORT(pack_kernel);
HWY_EXPORT(pick_kernel);

void apply(Unary operation, const double* x, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(unary_kernel)(operation, x, count, out);
}

void apply(Binary operation, Operand left, Operand right, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(binary_kernel)(operation, left, right, count, out);
}

void multiply_add(const double* x, Operand factor, Operand offset, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(multiply_add_kernel)(x, factor, offset, count, out);
}

void add_squared_gap(const double* x, double centre, double weight, std::size_t count, double* totals) {
  HWY_DYNAMIC_DISPATCH(squared_gap_kernel)(x, centre, weight, count, totals);
}

void copy(Operand from, std::size_t count, double* out) { HWY_DYNAMIC_DISPATCH(copy_kernel)(from, count, out); }

void add_to_places(const std::uint32_t* places, std::uint64_t first, std::size_t count, std::uint64_t* out) {
  HWY_DYNAMIC_DISPATCH(offset_kernel)(places, first, count, out);
}

void select(Operand condition, Operand if_true, Operand if_false, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(select_kernel)(condition, if_true, if_false, count, out);
}

std::size_t first_outside(const double* x, double lowest, double highest, std::size_t count) {
  return HWY_DYNAMIC_DISPATCH(first_outside_kernel)(x, lowest, highest, count);
}

std::size_t list_where(const double* truths, bool wanted, const double* active, std::size_t begin, std::size_t end,
                       std::uint32_t* out) {
  return HWY_DYNAMIC_DISPATCH(list_kernel)(truths, wanted, active, begin, end, out);
}

std::size_t count_where(const double* truths, const double* active, std::size_t count) {
  return HWY_DYNAMIC_DISPATCH(count_kernel)(truths, active, count);
}

void pack_where(const double* truths, std::size_t count, std::uint32_t* places, std::uint64_t* numbers,
                std::span<double* const> columns) {
  HWY_DYNAMIC_DISPATCH(pack_kernel)(truths, count, places, numbers, columns);
}

std::size_t pick(std::span<const double> table, const double* indices, std::size_t count, double* out) {
  return HWY_DYNAMIC_DISPATCH(pick_kernel)(table.data(), table.size(), indices, count, out);
}

}  // namespace simbatch::simd
#endif
