#pragma once

#include <string>

#include "formula/program.hpp"

namespace simbatch::formula {

/// Runs an instruction that holds no others.
void run_kernel(const Instruction& instruction, const Call& call);

/// The value from which a reduction or a scan starts. The operation gives any other operand back, bit for bit.
double neutral_value(const Operation& operation);

std::string bad_index(double index, std::size_t length);

}  // namespace simbatch::formula
