#pragma once

#include <cmath>
#include <cstddef>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "random/steering.hpp"

namespace simbatch {

/// The density of a normal distribution over that of the standard one.
class DensityRatio {
 public:
  DensityRatio(double mean, double deviation)
      : mean_(mean), sharpness_(1 / deviation), log_deviation_(std::log(deviation)) {}

  /// With the mean moved by `shift`.
  [[nodiscard]] double log_at(double z, double shift) const {
    const double standard = (z - mean_ - shift) * sharpness_;
    return 0.5 * (z - standard) * (z + standard) - log_deviation_;
  }

 private:
  double mean_;
  double sharpness_;
  double log_deviation_;
};

/// Importance sampling in standard normal space. Each replication picks one component, and draws all its variates from
/// that. Its weight is the standard density over that of the whole mixture, for the variates that it has drawn.
class NormalMixture : public Steering {
 public:
  /// A normal distribution for each coordinate. Variates without a coordinate stay standard.
  struct Component {
    /// How far the mean of a coordinate moves in each of `count` particles from `first`, given the earlier columns of
    /// `z`. NaN there stands for a variate that has not been drawn.
    void shifts(std::size_t coordinate, std::span<const simd::Column> z, std::size_t first, std::size_t count,
                double* out) const;
    [[nodiscard]] bool is_standard(std::size_t coordinate) const {
      return coordinate >= means.size() || (means[coordinate] == 0 && deviations[coordinate] == 1 && slopes.empty());
    }

    double share = 0;
    std::vector<double> means;
    std::vector<double> deviations;
    /// Empty if the coordinates are independent. Otherwise, for each, its regression on those before it.
    std::vector<std::vector<double>> slopes;
  };
  /// The coordinate of each variate.
  using Coordinates = std::map<VariateId, std::size_t>;

  /// The shares must add up to 1. It steers only the sources in which some component is not standard.
  NormalMixture(Coordinates coordinates, std::vector<Component> components);

  void open(Account& account, Seed seed, std::size_t count) const override;
  void supply(VariateId variate, const Draw& draw, double* normals) const override;
  void close(Account& account) const override;
  [[nodiscard]] double cost() const override;

 private:
  struct Axis {
    /// For each component.
    std::vector<double> means;
    std::vector<double> deviations;
    /// Only for the components that are not standard here.
    std::vector<std::pair<std::size_t, DensityRatio>> ratios;
  };

  void supply_sloped(std::size_t coordinate, const Lanes& lanes, Account& account, double* normals) const;

  Coordinates coordinates_;
  std::vector<Component> components_;
  /// The leading coordinates, in which some component has slopes.
  std::size_t sloped_coordinates_ = 0;
  std::vector<double> running_shares_;
  std::vector<Axis> axes_;
};

}  // namespace simbatch
