#include "inference/fit/null_model.hpp"

#include <cmath>

namespace simbatch {

FixedDistribution NullModel::fit(std::span<const double> sample) const {
  FixedDistribution result = distribution;
  if (fitted_count() > 0) distribution.family->fitting.fit(sample, fitted, result.parameters);
  return result;
}

bool NullModel::can_test(std::span<const double> sample) const {
  if (sample.size() <= static_cast<std::size_t>(fitted_count())) return false;
  if (fitted_count() == 0 || distribution.family->discrete || sample.front() < sample.back()) return true;
  const FixedDistribution narrow = fit(sample);
  return fitted_count() == 1 && narrow.quantile(0.75) - narrow.quantile(0.25) > 1e-6 * std::abs(sample.front());
}

bool NullModel::allows(double value) const {
  const Family& family = *distribution.family;
  if (family.discrete && value != std::floor(value)) return false;
  if (fitted_count() == 0) return value >= distribution.quantile(0) && value <= distribution.quantile(1);
  const auto [least, most] = family.fitting.range(distribution.parameters);
  return value >= least && value <= most;
}

}  // namespace simbatch
