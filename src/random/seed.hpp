#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace simbatch {

/// What turns a stream's counters into random words. Some samplers also differ between the two.
enum class Generator : std::uint8_t { philox, ars };

constexpr std::array<std::string_view, 2> generator_names{"philox", "ars"};

constexpr std::string_view name_of(Generator generator) {
  return generator_names.at(static_cast<std::size_t>(generator));
}

constexpr std::optional<Generator> generator_named(std::string_view name) {
  for (const Generator generator : {Generator::philox, Generator::ars}) {
    if (name_of(generator) == name) return generator;
  }
  return std::nullopt;
}

/// All that a job's streams are made from. A number alone does not convert to it, so the generator cannot get lost.
struct Seed {
  constexpr Seed() = default;
  constexpr Seed(std::uint64_t its_number, Generator its_generator) : number(its_number), generator(its_generator) {}

  std::uint64_t number = 0;
  Generator generator = Generator::philox;
};

}  // namespace simbatch
