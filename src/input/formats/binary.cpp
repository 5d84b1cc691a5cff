#include "input/formats/binary.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace simbatch {
namespace {

double from_half_precision(std::uint64_t bits) {
  const int exponent = static_cast<int>((bits >> 10U) & 31U);
  const auto fraction = static_cast<double>(bits & 1023U);
  if (exponent == 31 && fraction != 0) return NAN;
  const double size = exponent == 31  ? HUGE_VAL
                      : exponent == 0 ? std::ldexp(fraction, -24)
                                      : std::ldexp(1024 + fraction, exponent - 25);
  return (bits >> 15U) != 0 ? -size : size;
}

}  // namespace

std::uint64_t unsigned_from(std::string_view bytes, bool big_endian) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    value = value << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return value;
}

double NumberType::at(std::string_view bytes, std::size_t offset) const {
  const std::uint64_t bits = unsigned_from(bytes.substr(offset, size), big_endian);
  if (kind == Kind::unsigned_integer) return static_cast<double>(bits);
  const std::size_t spare = 64 - 8 * size;
  if (kind == Kind::signed_integer) return static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
  if (size == 2) return from_half_precision(bits);
  return size == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits)) : std::bit_cast<double>(bits);
}

void NumberType::read(ByteStream& bytes, std::span<double> out, std::string_view part) const {
  constexpr std::size_t numbers_at_once = 1U << 14U;
  for (std::size_t first = 0; first < out.size(); first += numbers_at_once) {
    const std::size_t count = std::min(numbers_at_once, out.size() - first);
    const std::string_view piece = bytes.take(count * size, part);
    for (std::size_t i = 0; i < count; ++i) out[first + i] = at(piece, i * size);
  }
}

}  // namespace simbatch
