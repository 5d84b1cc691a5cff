#include "simd/tables.hpp"

#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/tables.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

constexpr std::size_t looked_up_at_once = 256;

/// Replaces places by what the table has there. Plain loads do this in half the time of a gather instruction or less,
/// on AMD processors and on Intel's that are patched against Downfall.
HWY_INLINE void fetch(const void* table, std::size_t count, std::uint64_t* places) {
#pragma GCC unroll 8
  for (std::size_t i = 0; i < count; ++i) {
    std::uint64_t value = 0;
    std::memcpy(&value, static_cast<const char*>(table) + places[i] * sizeof value, sizeof value);
    // Keeps the compiler from making a gather of it.
    asm("" : "+r"(value));
    places[i] = value;
  }
}

void alias_kernel(const std::uint64_t* entries, unsigned bits, std::size_t first, const double* tables,
                  const std::uint64_t* words, std::size_t count, double* out) {
  const auto shift = static_cast<int>(bits);
  const WordVector mask = all_words((std::uint64_t{1} << bits) - 1);
  alignas(64) std::array<std::uint64_t, looked_up_at_once> found;
  for (std::size_t begin = 0; begin < count; begin += looked_up_at_once) {
    const std::size_t length = std::min(looked_up_at_once, count - begin);
    const auto word_at = [&](std::size_t at) HWY_ATTR { return hn::LoadU(Unsigned(), words + begin + at); };
    for (std::size_t at = 0; at < length; at += lanes) {
      const WordVector start = hn::ShiftLeftSame(to_words(load(tables + begin + at)), shift);
      hn::Store(start + hn::ShiftRightSame(word_at(at), 64 - shift), Unsigned(), found.data() + at);
    }
    fetch(entries + (first << bits), length, found.data());
    for (std::size_t at = 0; at < length; at += lanes) {
      const WordVector entry = hn::Load(Unsigned(), found.data() + at);
      const auto stays = hn::Lt(hn::Or(hn::ShiftLeftSame(word_at(at), shift), mask), entry);
      store(to_doubles(hn::IfThenElse(stays, hn::ShiftRightSame(word_at(at), 64 - shift), hn::And(entry, mask))),
            out + begin + at);
    }
  }
}

void look_up_kernel(std::span<const double> table, double first, const double* indices, std::size_t count,
                    double* out) {
  const Vector size = all(static_cast<double>(table.size()));
  const auto is_inside = [&](Vector index) HWY_ATTR { return hn::And(hn::Ge(index, all(0)), hn::Lt(index, size)); };
  alignas(64) std::array<std::uint64_t, looked_up_at_once> found;
  for (std::size_t begin = 0; begin < count; begin += looked_up_at_once) {
    const std::size_t length = std::min(looked_up_at_once, count - begin);
    const auto index_at = [&](std::size_t at) HWY_ATTR { return load(indices + begin + at) - all(first); };
    for (std::size_t at = 0; at < length; at += lanes)
      hn::Store(to_words(hn::IfThenElseZero(is_inside(index_at(at)), index_at(at))), Unsigned(), found.data() + at);
    fetch(table.data(), length, found.data());
    for (std::size_t at = 0; at < length; at += lanes) {
      const Vector values = hn::BitCast(Doubles(), hn::Load(Unsigned(), found.data() + at));
      store(hn::IfThenElse(is_inside(index_at(at)), values, all(NAN)), out + begin + at);
    }
  }
}

bool four_kernel(const std::uint64_t* words, std::span<const double> table, std::uint32_t least_rest, std::size_t count,
                 double* out, std::size_t stride) {
  using Pair [[gnu::vector_size(16)]] = double;
  const auto size = static_cast<std::uint32_t>(table.size());
  const WordVector low_half = all_words(0xFFFFFFFFU);
  WordVector shortfalls = all_words(0);
  // The upper half of each product is a digit, and the lower what is left of the fraction.
  constexpr std::size_t piece = 64;
  alignas(64) std::array<std::array<std::uint64_t, piece>, 4> products;
  for (std::size_t begin = 0; begin < count; begin += piece) {
    const std::size_t length = std::min(piece, count - begin);
    for (std::size_t at = 0; at < length + length % 2; at += lanes) {
      const WordVector word = hn::LoadU(Unsigned(), words + begin + at);
#pragma GCC unroll 2
      for (std::size_t row = 0; row < 4; row += 2) {
        const WordVector first = widening_product(row == 0 ? word : hn::ShiftRight<32>(word), size);
        const WordVector second = widening_product(first, size);
        hn::Store(first, Unsigned(), &products[row][at]);
        hn::Store(second, Unsigned(), &products[row + 1][at]);
        shortfalls = hn::Or(shortfalls, hn::And(second, low_half) - all_words(least_rest));
      }
    }
    const auto value_at = [&](std::size_t row, std::size_t at) {
      std::uint32_t digit = 0;
      std::memcpy(&digit, reinterpret_cast<const char*>(&products[row][at]) + sizeof digit, sizeof digit);
      std::size_t place = digit;
      // Keeps the compiler from making gathers.
      asm("" : "+r"(place));
      return table[place];
    };
    // Two lanes share a store, since stores are the scarcest here.
    for (std::size_t at = 0; at < length; at += 2) {
#pragma GCC unroll 4
      for (std::size_t row = 0; row < 4; ++row) {
        const Pair values{value_at(row, at), value_at(row, at + 1)};
        std::memcpy(out + row * stride + begin + at, &values, sizeof values);
      }
    }
  }
  return hn::AllTrue(Unsigned(), hn::Eq(hn::ShiftRight<63>(shortfalls), all_words(0)));
}

bool scale_kernel(const std::uint64_t* words, std::uint32_t choices, double least, std::size_t count, double* out) {
  const WordVector low_half = all_words(0xFFFFFFFFU);
  auto is_doubtful = hn::FirstN(Unsigned(), 0);
  for (std::size_t at = 0; at < count; at += lanes) {
    const WordVector word = hn::LoadU(Unsigned(), words + at);
    const WordVector upper =
        widening_product(hn::ShiftRight<32>(word), choices) + hn::ShiftRight<32>(widening_product(word, choices));
    is_doubtful = hn::Or(is_doubtful, hn::Eq(hn::And(upper, low_half), all_words(0)));
    store(to_doubles(hn::ShiftRight<32>(upper)) + all(least), out + at);
  }
  return hn::AllFalse(Unsigned(), is_doubtful);
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(alias_kernel);
HWY_EXPORT(look_up_kernel);
HWY_EXPORT(four_kernel);
HWY_EXPORT(scale_kernel);

void pick_aliases(const std::uint64_t* entries, unsigned bits, std::size_t first, const double* tables,
                  const std::uint64_t* words, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(alias_kernel)(entries, bits, first, tables, words, count, out);
}

bool pick_four(const std::uint64_t* words, std::span<const double> table, std::uint32_t least_rest, std::size_t count,
               double* out, std::size_t stride) {
  return HWY_DYNAMIC_DISPATCH(four_kernel)(words, table, least_rest, count, out, stride);
}

bool pick_evenly(const std::uint64_t* words, std::uint32_t choices, double least, std::size_t count, double* out) {
  return HWY_DYNAMIC_DISPATCH(scale_kernel)(words, choices, least, count, out);
}

void look_up(std::span<const double> table, double first, const double* indices, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(look_up_kernel)(table, first, indices, count, out);
}

}  // namespace simbatch::simd
#endif
