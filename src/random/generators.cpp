#include "random/generators.hpp"

#include <fmt/format.h>

#include <random>

#include "random/stream.hpp"

namespace simbatch {
namespace {

Modulus greatest_common_divisor(Modulus a, Modulus b) { return b == 0 ? a : greatest_common_divisor(b, a % b); }

/// The least prime factor, unless that is above a million, in which case it is the number itself.
Modulus small_factor(Modulus number) {
  for (std::uint64_t factor = 2; factor <= 1'000'000; ++factor) {
    if (number % factor == 0) return factor;
  }
  return number;
}

std::uint64_t first_word(const Draw& draw) {
  std::array<std::uint64_t, simd::lane_group> word{};
  draw.words(0, word.data());
  return word[0];
}

}  // namespace

std::optional<std::string> Congruential::obstacle_to_full_period() const {
  if (const Modulus shared = greatest_common_divisor(modulus, increment); shared != 1) {
    return fmt::format("c and m must be coprime, but both are divisible by {}", small_factor(shared));
  }
  const Modulus step = (multiplier + modulus - 1) % modulus;
  Modulus rest = modulus;
  while (greatest_common_divisor(rest, step) > 1) rest /= greatest_common_divisor(rest, step);
  if (rest != 1)
    return fmt::format("each prime factor of m must divide a - 1, but the factor {} does not", small_factor(rest));
  if (modulus % 4 == 0 && step % 4 != 0) return "4 divides m, so it must divide a - 1, but does not";
  return std::nullopt;
}

WordSource counter_source(Seed seed, Across across) {
  return [seed, across, stream = Stream::named(seed, "X"),
          next = std::uint64_t{0}](std::span<std::uint64_t> words) mutable {
    while (across == Across::replications && !words.empty()) {
      BatchOf<std::uint64_t> batch;
      const std::size_t count = std::min(batch_size, words.size());
      Draw{stream, 0, {next, count}}.words(0, batch.data());
      std::copy_n(batch.begin(), count, words.begin());
      words = words.subspan(count);
      next += count;
    }
    for (std::uint64_t& word : words) {
      const Stream own = across == Across::names   ? Stream::named(seed, fmt::format("X{}", next))
                         : across == Across::seeds ? Stream::named({seed.number + next, seed.generator}, "X")
                         : next >> 32U == 0        ? stream
                                                   : stream.child(next >> 32U);
      word = first_word({own, across == Across::draws ? static_cast<std::uint32_t>(next) : 0, {0, 1}});
      ++next;
    }
  };
}

WordSource mersenne_twister_source(std::uint32_t seed, Across across) {
  return [seed, across, engine = std::mt19937(seed)](std::span<std::uint64_t> words) mutable {
    for (std::uint64_t& word : words) {
      if (across == Across::seeds) engine.seed(seed++);
      word = std::uint64_t{engine()} << 32U;
    }
  };
}

WordSource congruential_source(Congruential generator, std::uint64_t seed, Across across) {
  return [generator, across, seed, state = Modulus{seed}](std::span<std::uint64_t> words) mutable {
    for (std::uint64_t& word : words) {
      if (across == Across::seeds) state = seed++;
      state = (state * generator.multiplier + generator.increment) % generator.modulus;
      word = static_cast<std::uint64_t>((state << 64U) / generator.modulus);
    }
  };
}

}  // namespace simbatch
