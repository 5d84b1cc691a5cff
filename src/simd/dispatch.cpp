#include "simd/dispatch.hpp"

#include <fmt/format.h>
#include <sleef.h>

#include <array>

#include "simd/ars.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/dispatch.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {

InstructionSet running_set() {
#if HWY_TARGET == HWY_AVX3
  return InstructionSet::avx512;
#elif HWY_TARGET == HWY_AVX2
  return InstructionSet::avx2;
#elif HWY_TARGET == HWY_NEON
  return InstructionSet::neon;
#else
  return InstructionSet::scalar;
#endif
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {
namespace {

constexpr std::array<std::string_view, 4> names{"scalar", "neon", "avx2", "avx512"};

}  // namespace

HWY_EXPORT(running_set);

std::string_view name(InstructionSet set) { return names.at(static_cast<std::size_t>(set)); }

std::optional<InstructionSet> instruction_set_named(std::string_view name) {
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names.at(i) == name) return static_cast<InstructionSet>(i);
  }
  return std::nullopt;
}

void cap_instruction_set(InstructionSet widest) {
  std::int64_t disabled = 0;
  if (widest < InstructionSet::avx512) disabled |= HWY_AVX3;
  if (widest < InstructionSet::avx2) disabled |= HWY_AVX2;
  if (widest < InstructionSet::neon) disabled |= HWY_NEON;
  hwy::DisableTargets(disabled);
  hwy::GetChosenTarget().Update(hwy::SupportedTargets());
  use_aes_unit(widest == InstructionSet::scalar ? AesUnit::portable : available_aes_units().back());
}

InstructionSet current_instruction_set() { return HWY_DYNAMIC_DISPATCH(running_set)(); }

std::vector<InstructionSet> available_instruction_sets() {
  const InstructionSet before = current_instruction_set();
  std::vector<InstructionSet> sets;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const auto set = static_cast<InstructionSet>(i);
    cap_instruction_set(set);
    if (current_instruction_set() == set) sets.push_back(set);
  }
  cap_instruction_set(before);
  return sets;
}

bool has_fused_multiply_add() {
#if HWY_ARCH_X86
  // SLEEF builds its fused scalar functions for AVX2.
  return __builtin_cpu_supports("fma") && __builtin_cpu_supports("avx2");
#else
  return true;
#endif
}

std::string sleef_version() {
  return fmt::format("{}.{}.{}", SLEEF_VERSION_MAJOR, SLEEF_VERSION_MINOR, SLEEF_VERSION_PATCHLEVEL);
}

}  // namespace simbatch::simd
#endif
