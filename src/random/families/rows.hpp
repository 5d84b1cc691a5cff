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

Family uniform();
Family exponential();
Family normal();
Family lognormal();
Family gamma();
Family weibull();
Family erlang();
Family beta();
Family chi_square();
Family student_t();
Family f();
Family pareto();
Family cauchy();
Family logistic();
Family triangular();
Family gumbel();
Family gev();
Family gpd();
Family inverse_gaussian();
Family noncentral_chi_square();
Family noncentral_t();
Family bernoulli();
Family binomial();
Family poisson();
Family geometric();
Family negative_binomial();
Family hypergeometric();
Family discrete_uniform();
Family zeta();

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
