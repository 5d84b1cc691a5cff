#include "stats/control_variates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace simbatch {
namespace {

Extended dot(const std::vector<Extended>& shorter, const std::vector<Extended>& other) {
  return std::inner_product(shorter.begin(), shorter.end(), other.begin(), Extended(0));
}

}  // namespace

std::vector<Extended> ControlVariates::whiten(const std::function<Extended(std::size_t)>& covariance) const {
  std::vector<Extended> whitened;
  for (std::size_t i = 0; i < kept_.size(); ++i)
    whitened.push_back((covariance(kept_[i]) - dot(whitened, factor_[i])) / factor_[i].back());
  return whitened;
}

std::optional<ControlVariates::Drop> ControlVariates::offer(
    std::size_t control, Extended mean, Extended noise, const std::function<Extended(std::size_t other)>& covariance) {
  if (units_ < 10.0 * static_cast<double>(kept_.size() + 2)) return Drop::too_few_units;
  const Extended variance = covariance(control);
  if (!(variance > noise)) return Drop::constant;
  std::vector<Extended> row = whiten(covariance);
  const Extended rest = variance - dot(row, row);
  if (!(rest > 1e-11L * variance)) return Drop::collinear;
  whitened_means_.push_back((mean - dot(row, whitened_means_)) / sqrt(rest));
  row.push_back(sqrt(rest));
  factor_.push_back(std::move(row));
  kept_.push_back(control);
  return std::nullopt;
}

ControlVariates::Fit ControlVariates::fit(Extended variance,
                                          const std::function<Extended(std::size_t control)>& covariance) const {
  if (kept_.empty()) return {0, variance / units_, units_ - 1};
  const std::vector<Extended> slopes = whiten(covariance);
  const double degrees = units_ - 1 - static_cast<double>(kept_.size());
  // The sums of products are rounded within each batch, so a residual below this share cannot be told from none.
  const Extended residual = std::max(variance - dot(slopes, slopes), 1e-15L * variance);
  return {dot(slopes, whitened_means_),
          residual * ((units_ - 1) / units_ + dot(whitened_means_, whitened_means_)) / degrees, degrees};
}

}  // namespace simbatch
