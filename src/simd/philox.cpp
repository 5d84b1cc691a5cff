#include "simd/philox.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/philox.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

constexpr std::size_t rounds = philox_rounds;

struct Output {
  WordVector first;
  WordVector second;
};

/// Each 32-bit word of the state sits in the low half of a 64-bit lane. The high halves hold leftovers, which the
/// widening multiplication ignores.
class Generator {
 public:
  explicit Generator(CounterLine line) : draw_(line.draw) {
    for (std::size_t round = 0; round < rounds; ++round) {
      low_keys_[round] = all_words(line.key + round * philox_key_steps[0]);
      high_keys_[round] = all_words((line.key >> 32U) + round * philox_key_steps[1]);
    }
  }

  template <std::size_t streams>
  HWY_INLINE std::array<Output, streams> operator()(const std::array<WordVector, streams>& indices) const {
    std::array<std::array<WordVector, 4>, streams> states;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < streams; ++i) {
      states[i] = {indices[i], hn::ShiftRight<32>(indices[i]), all_words(draw_), all_words(draw_ >> 32U)};
    }
#pragma GCC unroll 10
    for (std::size_t round = 0; round < rounds; ++round) {
#pragma GCC unroll 4
      for (auto& x : states) {
        const WordVector low = widening_product(x[0], philox_factors[0]);
        const WordVector high = widening_product(x[2], philox_factors[1]);
        x = {hn::Xor(high_half(high), hn::Xor(x[1], low_keys_[round])), high,
             hn::Xor(high_half(low), hn::Xor(x[3], high_keys_[round])), low};
      }
    }
    std::array<Output, streams> outputs;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < streams; ++i) {
      outputs[i] = {join(states[i][0], states[i][1]), join(states[i][2], states[i][3])};
    }
    return outputs;
  }

 private:
  static HWY_INLINE WordVector high_half(WordVector x) {
#if HWY_TARGET == HWY_SCALAR
    return hn::ShiftRight<32>(x);
#else
    return hn::BitCast(Unsigned(), hn::Shuffle2301(hn::BitCast(hn::Repartition<std::uint32_t, Unsigned>(), x)));
#endif
  }
  static HWY_INLINE WordVector join(WordVector low, WordVector high) {
    return hn::OrAnd(hn::ShiftLeft<32>(high), low, all_words(0xFFFFFFFFU));
  }

  std::array<WordVector, rounds> low_keys_;
  std::array<WordVector, rounds> high_keys_;
  std::uint64_t draw_;
};

HWY_INLINE Vector uniform(WordVector words) {
  const WordVector one_to_two = hn::Or(hn::ShiftRight<12>(words), all_words(0x3FF0000000000000));
  return hn::BitCast(Doubles(), one_to_two) - all(1 - 0x1p-53);
}

/// Calls `step(at, streams)` for `streams` vectors of counters at a time, each of which serves `width` lanes.
/// Independent vectors hide the latency of the multiplications, and four fit the registers only with AVX-512.
template <std::size_t width, class Step>
HWY_INLINE void for_streams(std::size_t count, Step step) {
  std::size_t at = 0;
  if constexpr (lanes >= 8) {
    for (; at + 2 * width < count; at += 4 * width) step(at, std::integral_constant<std::size_t, 4>());
  }
  for (; at < count; at += 2 * width) step(at, std::integral_constant<std::size_t, 2>());
}

template <class Emit>
HWY_INLINE void consecutive(CounterLine line, std::uint64_t index, std::size_t count, Emit emit) {
  const Generator generator(line);
  // In this order of the counters, interleaving within pairs of lanes puts the words in theirs.
  std::array<std::uint64_t, lanes> offsets{};
  for (std::size_t lane = 0; lane < lanes; ++lane) offsets[lane] = lane / 2 + lane % 2 * (lanes / 2);
  WordVector next = hn::LoadU(Unsigned(), offsets.data()) + all_words(index);
  for_streams<2 * lanes>(count, [&](std::size_t at, auto streams) HWY_ATTR {
    std::array<WordVector, streams> indices;
    for (WordVector& vector : indices) {
      vector = next;
      next += all_words(lanes);
    }
    const auto outputs = generator(indices);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < decltype(streams)::value; ++i) {
      const auto [first, second] = outputs[i];
#if HWY_TARGET == HWY_SCALAR
      emit(first, at + 2 * i);
      emit(second, at + 2 * i + 1);
#else
      emit(hn::InterleaveLower(Unsigned(), first, second), at + 2 * i * lanes);
      emit(hn::InterleaveUpper(Unsigned(), first, second), at + (2 * i + 1) * lanes);
#endif
    }
  });
}

void words_kernel(CounterLine line, std::uint64_t index, std::size_t count, std::uint64_t* out) {
  consecutive(line, index, count,
              [out](WordVector words, std::size_t at) HWY_ATTR { hn::StoreU(words, Unsigned(), out + at); });
}

void uniforms_kernel(CounterLine line, std::uint64_t index, std::size_t count, double* out) {
  consecutive(line, index, count,
              [out](WordVector words, std::size_t at) HWY_ATTR { store(uniform(words), out + at); });
}

/// The counters are `numbers` shifted right by `shift`.
template <int shift, class Emit>
HWY_INLINE void listed(CounterLine line, const std::uint64_t* numbers, std::size_t count, Emit emit) {
  const Generator generator(line);
  for_streams<lanes>(count, [&](std::size_t at, auto streams) HWY_ATTR {
    std::array<WordVector, streams> indices;
    for (std::size_t i = 0; i < streams; ++i)
      indices[i] = hn::ShiftRight<shift>(hn::LoadU(Unsigned(), numbers + at + i * lanes));
    const auto outputs = generator(indices);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < decltype(streams)::value; ++i) emit(outputs[i], at + i * lanes);
  });
}

HWY_INLINE void put(WordVector words, std::uint64_t* out) { hn::StoreU(words, Unsigned(), out); }
HWY_INLINE void put(WordVector words, double* out) { store(uniform(words), out); }

template <class Value>
HWY_INLINE void scattered(CounterLine line, const std::uint64_t* places, std::size_t count, Value* out) {
  listed<1>(line, places, count, [=](const Output& output, std::size_t at) HWY_ATTR {
    put(hn::IfThenElse(hn::TestBit(hn::LoadU(Unsigned(), places + at), all_words(1)), output.second, output.first),
        out + at);
  });
}

template <class Value>
HWY_INLINE void pairs(CounterLine line, const std::uint64_t* indices, std::size_t count, Value* first, Value* second) {
  listed<0>(line, indices, count, [=](const Output& output, std::size_t at) HWY_ATTR {
    put(output.first, first + at);
    put(output.second, second + at);
  });
}

void words_at_kernel(CounterLine line, const std::uint64_t* places, std::size_t count, std::uint64_t* out) {
  scattered(line, places, count, out);
}

void uniforms_at_kernel(CounterLine line, const std::uint64_t* places, std::size_t count, double* out) {
  scattered(line, places, count, out);
}

void word_pairs_kernel(CounterLine line, const std::uint64_t* indices, std::size_t count, std::uint64_t* first,
                       std::uint64_t* second) {
  pairs(line, indices, count, first, second);
}

void uniform_pairs_kernel(CounterLine line, const std::uint64_t* indices, std::size_t count, double* first,
                          double* second) {
  pairs(line, indices, count, first, second);
}

}  // namespace

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(words_kernel);
HWY_EXPORT(uniforms_kernel);
HWY_EXPORT(words_at_kernel);
HWY_EXPORT(uniforms_at_kernel);
HWY_EXPORT(word_pairs_kernel);
HWY_EXPORT(uniform_pairs_kernel);

const CounterKernels philox_kernels{
    philox_block,
    [](auto... given) {
      HWY_DYNAMIC_DISPATCH(words_kernel)
      (given...);
    },
    [](auto... given) {
      HWY_DYNAMIC_DISPATCH(uniforms_kernel)
      (given...);
    },
    [](auto... given) {
      HWY_DYNAMIC_DISPATCH(words_at_kernel)
      (given...);
    },
    [](auto... given) {
      HWY_DYNAMIC_DISPATCH(uniforms_at_kernel)
      (given...);
    },
    [](auto... given) {
      HWY_DYNAMIC_DISPATCH(word_pairs_kernel)
      (given...);
    },
    [](auto... given) {
      HWY_DYNAMIC_DISPATCH(uniform_pairs_kernel)
      (given...);
    },
};

}  // namespace simbatch::simd
#endif
