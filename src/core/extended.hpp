#pragma once

#include <bit>
#include <cmath>
#include <compare>
#include <type_traits>

namespace simbatch {

#ifdef __x86_64__
/// The C library's root for the type with which the tests stand in for aarch64. Clang 16 miscompiles the builtin.
extern "C" __float128 root_in_113_bits(__float128) __asm__("sqrtf128");
#endif

/// A number with the 64 bits of precision, and the range, of x86's `long double`. Where `Raw` has 113 bits, as `long
/// double` has on aarch64, each operation is rounded to 64, so results have the same bits on both.
template <class Raw>
class ExtendedIn {
 public:
  constexpr ExtendedIn() = default;
  template <class Number>
    requires std::is_arithmetic_v<Number>
  constexpr ExtendedIn(Number number)  // NOLINT(google-explicit-constructor)
      : raw_(rounded(static_cast<Raw>(number), [](Raw) { return Raw{0}; }).raw_) {}

  template <class Number>
    requires std::is_arithmetic_v<Number>
  constexpr explicit operator Number() const {
    return static_cast<Number>(raw_);
  }

  friend constexpr bool operator==(ExtendedIn a, ExtendedIn b) { return a.raw_ == b.raw_; }
  friend constexpr std::partial_ordering operator<=>(ExtendedIn a, ExtendedIn b) { return a.raw_ <=> b.raw_; }

  friend constexpr ExtendedIn operator-(ExtendedIn a) { return exactly(-a.raw_); }
  friend constexpr ExtendedIn operator-(ExtendedIn a, ExtendedIn b) { return a + -b; }
  friend constexpr ExtendedIn operator+(ExtendedIn a, ExtendedIn b) {
    return rounded(a.raw_ + b.raw_, [=](Raw sum) {
      const Raw of_b = sum - a.raw_;
      return (a.raw_ - (sum - of_b)) + (b.raw_ - of_b);
    });
  }
  friend constexpr ExtendedIn operator*(ExtendedIn a, ExtendedIn b) {
    return rounded(a.raw_ * b.raw_, [=](Raw product) { return product_less(a.raw_, b.raw_, product); });
  }
  friend constexpr ExtendedIn operator/(ExtendedIn a, ExtendedIn b) {
    return rounded(a.raw_ / b.raw_, [=](Raw quotient) { return -product_less(quotient, b.raw_, a.raw_) / b.raw_; });
  }
  friend ExtendedIn sqrt(ExtendedIn a) {
    return rounded(root_of(a.raw_), [=](Raw root) { return -product_less(root, root, a.raw_); });
  }

  constexpr ExtendedIn& operator+=(ExtendedIn other) { return *this = *this + other; }
  constexpr ExtendedIn& operator-=(ExtendedIn other) { return *this = *this - other; }
  constexpr ExtendedIn& operator*=(ExtendedIn other) { return *this = *this * other; }

  friend ExtendedIn abs(ExtendedIn a) { return std::abs(static_cast<long double>(a)); }
  friend ExtendedIn ldexp(ExtendedIn a, int exponent) { return std::ldexp(static_cast<long double>(a), exponent); }
  friend int ilogb(ExtendedIn a) { return std::ilogb(static_cast<long double>(a)); }
  friend bool isfinite(ExtendedIn a) { return std::isfinite(static_cast<long double>(a)); }
  friend bool isinf(ExtendedIn a) { return std::isinf(static_cast<long double>(a)); }

 private:
  __extension__ using Bits = unsigned __int128;
  static constexpr bool has_113_bits = Raw{1} + Raw{0x1p-112} > 1 && Raw{1} + Raw{0x1p-113} == 1;

  static constexpr ExtendedIn exactly(Raw raw) {
    ExtendedIn number;
    number.raw_ = raw;
    return number;
  }

  /// `near` is a result rounded to 113 bits. If that has put it midway between two numbers of 64, then the sign of
  /// `error(near)`, which is that of the exact result less `near`, decides between them.
  template <class Error>
  static constexpr ExtendedIn rounded(Raw near, [[maybe_unused]] Error error) {
    if constexpr (has_113_bits) {
      // A NaN may have all its bits set, and would be carried over into 0.
      const auto bits = std::bit_cast<Bits>(near);
      constexpr Bits exponent = Bits{0x7FFF} << 112U;
      if ((bits & exponent) == exponent) return exactly(near);
      constexpr Bits unit = Bits{1} << (113U - 64U);
      const Bits rest = bits % unit;
      bool grows = rest > unit / 2;
      if (rest == unit / 2) {
        const Raw side = error(near);
        grows = side == 0 ? (bits & unit) != 0 : (side > 0) == (near > 0);
      }
      return exactly(std::bit_cast<Raw>(bits - rest + (grows ? unit : 0)));
    } else {
      return exactly(near);
    }
  }

  /// a * b - c with the right sign, for factors of up to 65 bits and a `c` close to their product. Both halves of `a`
  /// give exact products.
  static constexpr Raw product_less(Raw a, Raw b, Raw c) {
    if constexpr (has_113_bits) {
      const auto high = std::bit_cast<Raw>(std::bit_cast<Bits>(a) >> 80U << 80U);
      return (high * b - c) + (a - high) * b;
    } else {
      return 0;
    }
  }

  static Raw root_of(Raw raw) {
    if constexpr (std::is_same_v<Raw, long double>) {
      return std::sqrt(raw);
    } else {
      return root_in_113_bits(raw);
    }
  }

  Raw raw_ = 0;
};

using Extended = ExtendedIn<long double>;

}  // namespace simbatch
