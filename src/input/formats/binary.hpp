#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "input/formats/streams.hpp"

namespace simbatch {

/// How a binary file stores a number.
struct NumberType {
  enum class Kind { unsigned_integer, signed_integer, real };
  Kind kind;
  /// In bytes: 1, 2, 4 or 8, and for a real number at least 2.
  std::size_t size;
  bool big_endian = false;

  /// The number at an offset, which the caller has checked.
  [[nodiscard]] double at(std::string_view bytes, std::size_t offset) const;
  /// `part` completes "it ends within ...".
  void read(ByteStream& bytes, std::span<double> out, std::string_view part) const;
};

/// The unsigned integer that up to eight bytes spell.
std::uint64_t unsigned_from(std::string_view bytes, bool big_endian = false);

}  // namespace simbatch
