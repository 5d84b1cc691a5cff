#pragma once

// Upper tail probabilities of the classical reference distributions. They are meant for tables of results: what they
// call is not noted in `MathUse`.
namespace simbatch {

double normal_tail(double z);
/// The z whose upper tail has this natural logarithm.
double normal_deviate(double log_tail);
double student_tail(double t, double degrees_of_freedom);
double chi_square_tail(double x, double degrees_of_freedom);
double f_tail(double f, double numerator_degrees, double denominator_degrees);

/// The limit of sqrt(n) times the two-sided Kolmogorov-Smirnov distance.
double kolmogorov_tail(double x);
/// The limit of the Cramér-von Mises statistic.
double cramer_von_mises_tail(double x);
/// The limit of the Anderson-Darling statistic.
double anderson_darling_tail(double x);

}  // namespace simbatch
