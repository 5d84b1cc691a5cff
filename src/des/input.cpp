#include "des/input.hpp"

#include "des/snapping.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cfloat>
#include <cmath>
#include <string_view>

#include "core/text.hpp"
#include "random/families.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch {

namespace {

double ask_law(const Input& input, double if_unknown, const auto& question) {
  try {
    const double answer = question(*input.source->site().distribution);
    return std::isnan(answer) ? if_unknown : answer;
  } catch (const RandomFault&) {
    return if_unknown;
  }
}

}  // namespace

bool Input::allows(double value) const {
  if (rule == Rule::any || rule == Rule::number) return rule == Rule::any || !std::isnan(value);
  return value >= 0 &&
         value <= (rule == Rule::probability     ? 1
                   : rule == Rule::time_or_never ? HUGE_VAL
                                                 : DBL_MAX) &&
         (rule != Rule::count || value == std::floor(value));
}

std::size_t Input::first_violation(const double* values, std::size_t count) const {
  if (rule == Rule::any) return count;
  if (is_time() || rule == Rule::amount)
    return simd::first_outside(values, 0, rule == Rule::time_or_never ? HUGE_VAL : DBL_MAX, count);
  return std::find_if(values, values + count, [&](double value) { return !allows(value); }) - values;
}

std::string Input::violation(double value) const {
  const std::string start = fmt::format("{} {} {:.6g}", quote(name), source == nullptr ? "is" : "drew", value);
  if (rule == Rule::probability) return start + ", but a probability is from 0 to 1";
  if (value >= 0 && std::isfinite(value)) return start + ", but it must be a whole number";
  if (!(value < 0)) return start + ", but it must be finite";
  return fmt::format("{}, but {} cannot be negative{}", start, is_time() ? "a time" : "it",
                     source == nullptr ? "" : "; write truncate(..., lower = 0) around the distribution");
}

double Input::mean() const {
  return is_constant() ? constant : ask_law(*this, NAN, [](const Distribution& law) { return law.mean({}); });
}

bool Input::is_memoryless() const {
  if (is_constant()) return constant == HUGE_VAL;
  const FamilyCall* call = source->site().distribution->family_call();
  return call != nullptr && call->family->is_memoryless;
}

bool Input::is_continuous() const { return !has_atoms() && source->site().distribution->family_call() != nullptr; }

double Input::least() const {
  return is_constant() ? constant : ask_law(*this, 0, [](const Distribution& law) { return law.quantile({}, 0); });
}

double Input::most(double tail) const {
  if (is_constant()) return constant;
  return ask_law(*this, HUGE_VAL, [&](const Distribution& law) { return law.upper_quantile({}, tail); });
}

bool Input::can_be_infinite() const {
  if (is_constant()) return formula || constant == HUGE_VAL;
  return ask_law(*this, 1, [](const Distribution& law) { return law.cdf({}, 1e300); }) < 1 - 1e-9;
}

double Input::chance_of_zero() const {
  if (is_constant()) return constant == 0 ? 1 : 0;
  return ask_law(*this, 1, [](const Distribution& law) { return law.cdf({}, 0); });
}

bool Input::has_inexact_atoms() const {
  if (source == nullptr) return is_inexact(constant);
  try {
    for (int step = 0; step <= 200 && has_atoms(); ++step) {
      if (is_inexact(source->site().distribution->quantile({}, step / 200.0))) return true;
    }
  } catch (const RandomFault&) {
    return true;
  }
  return false;
}

}  // namespace simbatch
