#include "simd/ordering.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <span>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/ordering.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {

/// Up to this length, one vector of each row fits the first levels of the cache.
constexpr std::size_t most_rows_by_exchanges = 1024;
/// Up to this length, ranking by all pairs in vector lanes is quicker than sorting each lane.
constexpr std::size_t most_rows_by_pairs = 512;

/// Batcher's merge exchange, whose comparisons do not depend on the values.
template <class Visit>
HWY_INLINE void for_each_exchange(std::size_t rows, Visit visit) {
  const std::size_t top = std::bit_ceil(rows) / 2;
  for (std::size_t bit = top; bit > 0; bit /= 2) {
    for (std::size_t span = 2 * top, distance = bit, wanted = 0; distance > 0;
         span /= 2, distance = span - bit, wanted = bit) {
      for (std::size_t row = 0; row + distance < rows; ++row) {
        if ((row & bit) == wanted) visit(row, row + distance);
      }
    }
  }
}

namespace {

/// Equal values stay where they are, which matters for zeros of both signs. Only x86's Min and Max promise that.
HWY_INLINE void exchange(double* low, double* high) {
  const Vector a = load(low);
  const Vector b = load(high);
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  store(hn::Min(b, a), low);
  store(hn::Max(a, b), high);
#else
  store(hn::IfThenElse(hn::Lt(b, a), b, a), low);
  store(hn::IfThenElse(hn::Lt(b, a), a, b), high);
#endif
}

/// Copies one vector of each row, and returns the lanes without a NaN.
HWY_INLINE Mask take_rows(const double* values, std::size_t rows, std::size_t stride, double* to, std::size_t step) {
  Mask numbers = hn::FirstN(Doubles(), lanes);
  for (std::size_t row = 0; row < rows; ++row) {
    const Vector x = load(values + row * stride);
    numbers = hn::And(numbers, hn::Eq(x, x));
    store(x, to + row * step);
  }
  return numbers;
}

}  // namespace

void sort_kernel(const double* values, std::size_t rows, std::size_t stride, std::size_t count, double* out) {
  for (std::size_t at = 0; at < count; at += lanes) {
    const Mask numbers = take_rows(values + at, rows, stride, out + at, stride);
    if (hn::AllTrue(Doubles(), numbers)) continue;
    for (double* row = out + at; row < out + rows * stride; row += stride)
      store(hn::IfThenElse(numbers, load(row), all(NAN)), row);
  }
  for_each_exchange(rows, [&](std::size_t low, std::size_t high) HWY_ATTR {
    for (std::size_t at = 0; at < count; at += lanes) exchange(out + low * stride + at, out + high * stride + at);
  });
}

void network_kernel(std::span<const Exchange> exchanges, std::span<const std::uint32_t> ranks, const double* values,
                    std::size_t rows, std::size_t stride, std::size_t count, double* out) {
  alignas(64) std::array<double, most_rows_by_exchanges * lanes> room;
  for (std::size_t at = 0; at < count; at += lanes) {
    const Mask numbers = take_rows(values + at, rows, stride, room.data(), lanes);
#pragma GCC unroll 4
    for (const auto [low, high] : exchanges) exchange(&room[low * lanes], &room[high * lanes]);
    for (const std::uint32_t rank : ranks)
      store(hn::IfThenElse(numbers, load(&room[rank * lanes]), all(NAN)), out + rank * stride + at);
  }
}

/// Each pair of rows is compared once. The counts are whole numbers, to which a true mask adds -1.
void rank_kernel(const double* values, std::size_t rows, std::size_t stride, std::size_t count, Ties ties,
                 double* out) {
  alignas(64) std::array<double, most_rows_by_pairs * lanes> room;
  alignas(64) std::array<std::uint64_t, most_rows_by_pairs * lanes> doubled;
  const auto minus_one_if = [](Mask mask)
                                HWY_ATTR { return hn::BitCast(Unsigned(), hn::VecFromMask(Doubles(), mask)); };
  for (std::size_t at = 0; at < count; at += lanes) {
    const Mask numbers = take_rows(values + at, rows, stride, room.data(), lanes);
    // Twice the ranks start as if the values rose. Each pair that does not moves a rank, or half of one, to the
    // earlier.
    for (std::size_t row = 0; row < rows; ++row) hn::Store(all_words(2 * row + 2), Unsigned(), &doubled[row * lanes]);
    for (std::size_t row = 0; row < rows; ++row) {
      const Vector x = load(&room[row * lanes]);
      WordVector own = hn::Load(Unsigned(), &doubled[row * lanes]);
      for (std::size_t later = (row + 1) * lanes; later < rows * lanes; later += lanes) {
        const Vector y = load(&room[later]);
        const WordVector change =
            minus_one_if(hn::Lt(y, x)) + minus_one_if(ties == Ties::share ? hn::Le(y, x) : hn::Lt(y, x));
        own = own - change;
        hn::Store(hn::Load(Unsigned(), &doubled[later]) + change, Unsigned(), &doubled[later]);
      }
      store(hn::IfThenElse(numbers, to_doubles(own) * all(0.5), all(NAN)), out + row * stride + at);
    }
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {
namespace {

/// Moves the values for which `goes_first` holds to the front, without a branch on any of them.
template <class Predicate>
double* move_to_front(double* begin, double* end, Predicate goes_first) {
  for (double* next = begin; next < end; ++next) {
    const double value = std::exchange(*next, *begin);
    *begin = value;
    begin += goes_first(value) ? 1 : 0;
  }
  return begin;
}

/// As `std::nth_element`, which is several times slower on long random vectors, and which ends the work.
void put_in_place(double* begin, double* wanted, double* end) {
  for (int round = 0; round < 64 && end - begin > 16; ++round) {
    const double a = *begin;
    const double b = *wanted;
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), end[-1]));
    double* middle = move_to_front(begin, end, [pivot](double value) { return value < pivot; });
    if (middle == begin) {
      middle = move_to_front(begin, end, [pivot](double value) { return value == pivot; });
      if (wanted < middle) return;
    }
    (wanted < middle ? end : begin) = middle;
  }
  std::nth_element(begin, wanted, end);
}

}  // namespace

HWY_EXPORT(sort_kernel);
HWY_EXPORT(network_kernel);
HWY_EXPORT(rank_kernel);

void rank_rows(const double* values, std::size_t rows, std::size_t stride, std::size_t count, Ties ties, double* out) {
  if (rows <= HWY_NAMESPACE::most_rows_by_pairs)
    return HWY_DYNAMIC_DISPATCH(rank_kernel)(values, rows, stride, count, ties, out);
  std::vector<std::pair<double, std::size_t>> room(rows);
  for (std::size_t lane = 0; lane < count; ++lane) {
    bool has_nan = false;
    for (std::size_t row = 0; row < rows; ++row) {
      room[row] = {values[row * stride + lane], row};
      has_nan |= std::isnan(room[row].first);
    }
    if (!has_nan) std::sort(room.begin(), room.end());
    for (std::size_t first = 0, end = 1; first < rows; first = end++) {
      while (ties == Ties::share && end < rows && room[end].first == room[first].first) ++end;
      for (std::size_t i = first; i < end; ++i)
        out[room[i].second * stride + lane] = has_nan ? NAN : static_cast<double>(first + end + 1) / 2;
    }
  }
}

void sort_rows(const double* values, std::size_t rows, std::size_t stride, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(sort_kernel)(values, rows, stride, count, out);
}

Selection::Selection(std::size_t rows, std::vector<std::uint32_t> ranks) : rows_(rows), ranks_(std::move(ranks)) {
  if (rows > HWY_NAMESPACE::most_rows_by_exchanges) return;
  std::vector<Exchange> all;
  HWY_NAMESPACE::for_each_exchange(rows, [&](std::size_t low, std::size_t high) {
    all.push_back({static_cast<std::uint16_t>(low), static_cast<std::uint16_t>(high)});
  });
  std::vector<bool> needed(rows);
  for (const std::uint32_t rank : ranks_) needed[rank] = true;
  for (auto next = all.rbegin(); next != all.rend(); ++next) {
    if (!needed[next->low] && !needed[next->high]) continue;
    needed[next->low] = needed[next->high] = true;
    exchanges_.push_back(*next);
  }
  std::ranges::reverse(exchanges_);
}

void Selection::select(const double* values, std::size_t stride, std::size_t count, double* out) const {
  if (rows_ <= HWY_NAMESPACE::most_rows_by_exchanges)
    return HWY_DYNAMIC_DISPATCH(network_kernel)(exchanges_, ranks_, values, rows_, stride, count, out);
  constexpr std::size_t most_ranks = 16;
  if (ranks_.size() > most_ranks || out == values || !select_by_partition(values, stride, count, out))
    sort_rows(values, rows_, stride, count, out);
}

bool Selection::select_by_partition(const double* values, std::size_t stride, std::size_t count, double* out) const {
  const auto is_negative_zero = [](double value) { return value == 0 && std::signbit(value); };
  std::vector<double> room(rows_);
  double* end = room.data() + rows_;
  for (std::size_t lane = 0; lane < count; ++lane) {
    bool has_nan = false;
    for (std::size_t row = 0; row < rows_; ++row) has_nan |= std::isnan(room[row] = values[row * stride + lane]);
    double* begin = room.data();
    for (const std::uint32_t rank : ranks_) {
      double* wanted = &room[rank];
      if (has_nan) {
        *wanted = NAN;
      } else if (wanted == begin) {
        std::iter_swap(wanted, std::min_element(begin, end));
      } else {
        put_in_place(begin, wanted, end);
      }
      if (*wanted == 0 && std::ranges::any_of(room, is_negative_zero)) return false;
      out[rank * stride + lane] = *wanted;
      begin = wanted + 1;
    }
  }
  return true;
}

}  // namespace simbatch::simd
#endif
