#include "stats/exact_sum.hpp"

#include <algorithm>
#include <bit>
#include <boost/multiprecision/cpp_int.hpp>
#include <cmath>

namespace simbatch {
namespace {

__extension__ using Wide = unsigned __int128;
using BigInteger =
    boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>, boost::multiprecision::et_off>;

struct Parts {
  std::uint64_t mantissa;
  int exponent;
};

Parts parts_of(double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value);
  const auto biased = static_cast<int>(bits >> 52U & 0x7FFU);
  const std::uint64_t hidden = biased == 0 ? 0 : std::uint64_t{1} << 52U;
  return {(bits & 0xFFFFFFFFFFFFFU) | hidden, std::max(biased, 1) - 1075};
}

/// In units of the given place, which is not above the window's first.
BigInteger units_of(const Window& sum, std::int64_t place) {
  BigInteger value = 0;
  for (std::int64_t next = sum.end(); next-- > place;) {
    value *= std::uint64_t{1} << 32U;
    value += sum.at(next);
  }
  return value;
}

/// above / below * 2^(32 place) to 63 bits, for a positive `below`.
Extended quotient(const BigInteger& above, const BigInteger& below, std::int64_t place) {
  if (above == 0) return 0;
  const BigInteger size = abs(above);
  const int shift = 63 + static_cast<int>(msb(below)) - static_cast<int>(msb(size));
  const BigInteger leading = (shift >= 0 ? size << shift : size >> -shift) / below;
  // The quotient has 63 or 64 bits. Cutting it to 63 makes it independent of how the sums were laid out.
  auto bits = leading.convert_to<std::uint64_t>();
  bits &= ~(bits >> 63U);
  const Extended value = ldexp(static_cast<Extended>(bits), static_cast<int>(32 * place) - shift);
  return above < 0 ? -value : value;
}

}  // namespace

void add_product(Window& sum, double a, double b, int exponent) {
  const Parts left = parts_of(a);
  const Parts right = parts_of(b);
  Wide product = Wide{left.mantissa} * right.mantissa;
  if (product == 0) return;
  const int position = left.exponent + right.exponent + exponent;
  const std::int64_t sign = std::signbit(a) == std::signbit(b) ? 1 : -1;
  const int shift = position & 31;
  std::int64_t* digits = sum.cover(position >> 5, 5);
  digits[0] += sign * static_cast<std::uint32_t>(product << shift);
  product >>= 32 - shift;
  for (int digit = 1; digit < 5; ++digit, product >>= 32U) digits[digit] += sign * static_cast<std::uint32_t>(product);
}

Extended exact_mean(const Window& sum, std::uint64_t count) {
  return count == 0 ? NAN : quotient(units_of(sum, sum.first), count, sum.first);
}

Extended exact_covariance(const Window& products, const Window& left, const Window& right, std::uint64_t count) {
  if (count < 2) return NAN;
  const std::int64_t place = std::min(products.first, left.first + right.first);
  const BigInteger n = count;
  return quotient(n * units_of(products, place) - units_of(left, place - right.first) * units_of(right, right.first),
                  n * (n - 1), place);
}

}  // namespace simbatch
