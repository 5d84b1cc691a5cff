#pragma once

#include "random/families.hpp"

// The families on the log scale, far from their bulk. Parameters are in the order of the table of families.
namespace simbatch::far_laws {

FarLaw exponential();
FarLaw normal();
FarLaw lognormal();
FarLaw gamma();
FarLaw weibull();
FarLaw chi_square();
FarLaw beta();
FarLaw student_t();
FarLaw f();
FarLaw pareto();
FarLaw logistic();

FarLaw binomial();
FarLaw poisson();
FarLaw geometric();
FarLaw negative_binomial();

}  // namespace simbatch::far_laws
