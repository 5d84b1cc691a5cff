#pragma once

#include <cstddef>
#include <cstdint>

#include "simd/column.hpp"

// The arithmetic of the samplers: from uniforms in (0, 1) to variates. An attempt that is not accepted gives NaN.
namespace simbatch::simd {

/// -log(u) * scale, within 2 ulp, for normal positive u. `out` may be `u`.
void scaled_negative_log(const double* u, Operand scale, std::size_t count, double* out);

/// The standard normal quantile by Wichura's AS 241, within 2e-15 relative, for u from 1e-300. `out` may be `u`.
void normal_quantile(const double* u, std::size_t count, double* out);

/// Lists the lanes that hold NaN, and returns their count. It may write a group of places more.
std::size_t list_rejected(const double* values, std::size_t count, std::uint32_t* places);

/// One attempt at gamma(shape, 1) for shape >= 1 by the method of Marsaglia and Tsang. `out` may be `normal`.
void gamma_attempt(const double* normal, const double* u, Operand shape, std::size_t count, double* out);

/// One attempt at binomial(trials, p) by Hörmann's transformed rejection (BTRS), for p <= 1/2 and trials * p >= 10.
void binomial_attempt(const double* u, const double* v, Operand trials, Operand p, std::size_t count, double* out);

/// One attempt at poisson(mean) by Hörmann's transformed rejection (PTRS), for mean >= 10.
void poisson_attempt(const double* u, const double* v, Operand mean, std::size_t count, double* out);

/// One attempt, by Stadlober's ratio of uniforms, at the marked items among `draws` taken from `total`. Neither
/// `marked` nor `draws` may be above half the total.
void hypergeometric_attempt(const double* u, const double* v, Operand total, Operand marked, Operand draws,
                            std::size_t count, double* out);

/// Probabilities of 0, 1, 2... where p(k + 1) = p(k) (a + a_step k) (b + b_step k) / ((k + 1) (c + c_step k)).
struct Recurrence {
  Operand at_zero;
  Operand a;
  Operand b = Operand::all(1);
  Operand c = Operand::all(1);
  double a_step = 0;
  double b_step = 0;
  double c_step = 0;
};

/// Inversion by search from 0, for small means. Lanes whose `at_zero` is NaN give NaN. `out` may be `u`.
void invert_recurrence(const double* u, const Recurrence& recurrence, std::size_t count, double* out);

}  // namespace simbatch::simd
