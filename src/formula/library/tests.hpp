#pragma once

#include "formula/library/library.hpp"

// What the tests that give p-values share.
namespace simbatch::formula {

enum class Side { two_sided, greater, less };

Side side_of_test(const Invocation& in, std::size_t argument);
/// Two-sided, it is twice the smaller tail.
double p_of_tails(Side side, double lower, double upper);
Term chi_square_p(const Term& statistic, double degrees);

Term kolmogorov_smirnov_test(Invocation& in);
Term own_permutation_test(Invocation& in);

}  // namespace simbatch::formula
