#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "random/seed.hpp"

// Plain sequences of random words, for `simbatch rng`. Studies use only the counter-based ones.
namespace simbatch {

__extension__ using Modulus = unsigned __int128;

/// x -> (multiplier x + increment) mod modulus, for a modulus up to 2^64.
struct Congruential {
  std::uint64_t multiplier = 0;
  std::uint64_t increment = 0;
  Modulus modulus = 0;

  /// The first of Hull and Dobell's conditions for a full period that does not hold, in words.
  [[nodiscard]] std::optional<std::string> obstacle_to_full_period() const;
};

/// What changes from one number to the next. Apart from `draws`, each number is the first draw of its stream and
/// replication.
enum class Across { draws, replications, names, seeds };

/// Fills words whose value over 2^64 is the uniform.
using WordSource = std::function<void(std::span<std::uint64_t>)>;

WordSource counter_source(Seed seed, Across across);
/// These have only `draws` and `seeds`.
WordSource mersenne_twister_source(std::uint32_t seed, Across across);
WordSource congruential_source(Congruential generator, std::uint64_t seed, Across across);

}  // namespace simbatch
