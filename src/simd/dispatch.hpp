#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace simbatch::simd {

/// Narrowest first. Every kernel gives the same bits on each of these.
enum class InstructionSet { scalar, neon, avx2, avx512 };

std::string_view name(InstructionSet set);
std::optional<InstructionSet> instruction_set_named(std::string_view name);

/// Those that this CPU can run, narrowest first.
std::vector<InstructionSet> available_instruction_sets();

/// Keeps kernels to `widest` and below. No kernel may be running.
void cap_instruction_set(InstructionSet widest);

InstructionSet current_instruction_set();

/// Without it the mathematical functions round differently.
bool has_fused_multiply_add();

/// That of the headers at the time of the build.
std::string sleef_version();

}  // namespace simbatch::simd
