#pragma once

#include <cfloat>
#include <cmath>
#include <utility>
#include <vector>

#include "random/families.hpp"
#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"

// The rows of the table of families, and what they are written with.
namespace simbatch::family_rows {

/// The table of distributions, in the order in which they are listed. Each row names a function in this folder that
/// returns a `Family`.
// clang-format off
#define SIMBATCH_FAMILIES(ROW) \
  ROW(uniform) \
  ROW(exponential) \
  ROW(normal) \
  ROW(lognormal) \
  ROW(gamma) \
  ROW(weibull) \
  ROW(erlang) \
  ROW(beta) \
  ROW(chi_square) \
  ROW(student_t) \
  ROW(f) \
  ROW(pareto) \
  ROW(cauchy) \
  ROW(logistic) \
  ROW(triangular) \
  ROW(gumbel) \
  ROW(gev) \
  ROW(gpd) \
  ROW(inverse_gaussian) \
  ROW(noncentral_chi_square) \
  ROW(noncentral_t) \
  ROW(bernoulli) \
  ROW(binomial) \
  ROW(poisson) \
  ROW(geometric) \
  ROW(negative_binomial) \
  ROW(hypergeometric) \
  ROW(discrete_uniform) \
  ROW(zeta)
// clang-format on

#define SIMBATCH_DECLARE_FAMILY(name) Family name();
SIMBATCH_FAMILIES(SIMBATCH_DECLARE_FAMILY)
#undef SIMBATCH_DECLARE_FAMILY

using simd::Binary;
using simd::Function;
using simd::Operand;
using Ends = std::pair<double, double>;

constexpr Domain finite_number{-DBL_MAX, DBL_MAX, false, "finite"};
constexpr Domain positive{DBL_MIN, DBL_MAX, false, "positive and finite"};
constexpr Domain not_negative{0, DBL_MAX, false, "finite and not negative"};
constexpr Domain probability{0, 1, false, "between 0 and 1"};
constexpr Domain possible{1e-15, 1, false, "between 1e-15 and 1"};
constexpr Domain mean_count{0, 1e15, false, "between 0 and 1e15"};
constexpr Domain whole_count{0, 1e15, true, "a whole number from 0 to 1e15"};
constexpr Domain moderate{DBL_MIN, 1e15, false, "positive and at most 1e15"};

inline std::vector<double> first_adds_up(double copies) { return {copies}; }

inline Parameter degrees_parameter(Domain domain = positive) { return {{"df", "degrees_of_freedom"}, domain}; }
inline Parameter chance_parameter(Domain domain = probability) { return {{"p", "probability", "prob"}, domain}; }
inline Parameter location_parameter() { return {{"location"}, finite_number, 0}; }
inline Parameter scale_parameter() { return {{"scale"}, positive, 1}; }

template <void (*sampler)(const Draw&, Operand, double*)>
void with(const Draw& draw, const ParameterLanes& given, double* out) {
  sampler(draw, given[0], out);
}

template <void (*sampler)(const Draw&, Operand, Operand, double*)>
void with(const Draw& draw, const ParameterLanes& given, double* out) {
  sampler(draw, given[0], given[1], out);
}

template <void (*sampler)(const Draw&, Operand, Operand, Operand, double*)>
void with(const Draw& draw, const ParameterLanes& given, double* out) {
  sampler(draw, given[0], given[1], given[2], out);
}

}  // namespace simbatch::family_rows
