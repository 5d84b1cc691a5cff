#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "estimation/rare/cloud.hpp"
#include "random/normal_mixture.hpp"

namespace simbatch::rare {

using Components = std::vector<NormalMixture::Component>;

/// One part of an event: the mean and the standard deviation that each coordinate has there.
struct Region {
  /// Fits weighted particles, of which `relatives` are worth an independent one. What noise could explain is left out,
  /// since in many dimensions it would add up to uneven weights. `sources` groups the coordinates that may be alike.
  static Region fit(const Cloud& cloud, std::span<const double> weights, double relatives,
                    std::span<const std::size_t> sources);

  /// What to draw from: a distribution that follows the region, and a wider one that keeps the weights bounded at its
  /// edges. Their shares add up to `share`. Unless it `widens`, the second is only kept from being narrow.
  [[nodiscard]] Components components(double share, bool widens = true) const;
  /// The standard deviation of each coordinate, given those before it.
  [[nodiscard]] const Numbers& widths() const { return slopes.empty() ? deviations : residuals; }
  [[nodiscard]] bool is_thin() const;
  [[nodiscard]] bool is_like(const Region& other) const;

  Numbers means;
  Numbers deviations;
  /// Its part of the output's mean.
  double mass = 0;
  /// Only for a region that is thin across some slanting direction, which independent coordinates would nearly always
  /// miss: the regression of each coordinate on those before it, and the standard deviation that is left.
  std::vector<Numbers> slopes;
  Numbers residuals;
};

/// At each particle, the log of the components' joint density over the standard one.
Numbers log_cover(const Components& components, const Cloud& cloud);

/// (sum of the weights)^2 over the sum of their squares.
double effective_count(std::span<const double> weights);

}  // namespace simbatch::rare
