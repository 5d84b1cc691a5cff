#pragma once

#include <string>

#include "core/math_use.hpp"

namespace simbatch {

/// A hash of what one function gives here for a fixed list of arguments. Result files hold these, so neither the
/// arguments nor the hash may ever change.
std::string fingerprint(MathFunctions function);

/// The versions of the libraries that those functions come from, and the kind of CPU.
std::string math_libraries();

}  // namespace simbatch
