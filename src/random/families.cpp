#include "random/families.hpp"

#include <algorithm>
#include <cmath>

#include "random/families/rows.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch {
namespace {

using FarFunction = double (*)(const Parameters&, double x);

/// The log of `plain`, or else what `beyond` says, if x is in the support.
double on_log_scale(double plain, FarFunction beyond, bool in_support, const Parameters& given, double x) {
  if (plain > 1e-280 || beyond == nullptr) return std::log(plain);
  const double value = in_support ? beyond(given, x) : NAN;
  return std::isnan(value) ? -HUGE_VAL : value;
}

}  // namespace

bool Domain::holds(double value) const {
  return value >= lowest && value <= highest && (!whole || value == std::floor(value));
}

std::size_t Domain::first_violation(simd::Operand values, std::size_t count) const {
  if (values.is_constant()) return holds(values.constant) ? count : 0;
  const std::size_t outside = simd::first_outside(values.column, lowest, highest, count);
  if (!whole) return outside;
  const double* broken = std::find_if(values.column, values.column + outside,
                                      [](double x) { return x != static_cast<double>(static_cast<std::int64_t>(x)); });
  return static_cast<std::size_t>(broken - values.column);
}

double Law::log_density(const Parameters& given, double x) const {
  if (far.hold_everywhere) return far.density(given, x);
  const auto [lower, upper] = ends(given);
  return on_log_scale(density(given, x), far.density, x >= lower && x <= upper, given, x);
}

double Law::log_cdf(const Parameters& given, double x) const {
  if (far.hold_everywhere) return far.cdf(given, x);
  return on_log_scale(cdf(given, x), far.cdf, x >= ends(given).first, given, x);
}

double Law::log_survival(const Parameters& given, double x) const {
  if (far.hold_everywhere) return far.survival(given, x);
  return on_log_scale(survival(given, x), far.survival, x < ends(given).second, given, x);
}

std::span<const Family> families() {
#define SIMBATCH_MAKE_FAMILY(name) family_rows::name(),
  static const std::vector<Family> table{SIMBATCH_FAMILIES(SIMBATCH_MAKE_FAMILY)};
#undef SIMBATCH_MAKE_FAMILY
  return table;
}

const Family* find_family(std::string_view name) {
  const auto all = families();
  const auto found = std::ranges::find(all, name, &Family::name);
  return found == all.end() ? nullptr : &*found;
}

void FixedDistribution::sample(const Draw& draw, double* out) const {
  ParameterLanes lanes;
  std::ranges::transform(parameters, lanes.begin(), simd::Operand::all);
  family->sample(draw, lanes, out);
}

}  // namespace simbatch
