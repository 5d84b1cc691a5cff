#pragma once

#include <string>

#include "formula/program.hpp"

namespace simbatch::formula {

/// A program as text, with a line for each instruction.
std::string listing_of(const Program& program);

}  // namespace simbatch::formula
