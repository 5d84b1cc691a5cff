#pragma once

#include <array>
#include <string>

namespace simbatch {

std::string boost_version();

/// What the incomplete gamma and beta functions of Boost.Math, and their inverses, give for two shapes and a fraction.
std::array<double, 4> probe_boost(double a, double b, double fraction);

}  // namespace simbatch
