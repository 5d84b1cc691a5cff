#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "random/steering.hpp"

namespace simbatch {

/// Lepage's importance sampling on the unit cube. Each axis is cut into bins that are drawn equally often, so narrow
/// bins get more points for their width. Axis i serves source i, which is one draw from uniform(0, 1).
///
/// A share of the replications is *defensive*: they ignore the bins and fall evenly over the cube, so no weight is
/// above one over that share. The first axis decides which those are, and must be drawn first.
class VegasMap : public Steering {
 public:
  /// A uniform is cut into this many cells, which is a power of two so that Sobol points fill them evenly.
  static constexpr std::size_t cells = 512;
  /// Of the first axis. Every other cell stands for a bin.
  static constexpr std::size_t defensive_cells = cells / 16;

  /// With even bins.
  explicit VegasMap(std::size_t axes);

  void open(Account& account, Seed seed, std::size_t count) const override;
  void supply(VariateId variate, const Draw& draw, double* out) const override;
  void close(Account& account) const override;
  [[nodiscard]] double cost() const override { return 4; }
  [[nodiscard]] bool supplies_normals() const override { return false; }

  /// For each axis, the ends of its bins from 0 to 1.
  std::vector<std::vector<double>> edges;
  /// Has accounts keep the bin of each variate.
  bool keeps_bins = false;
};

}  // namespace simbatch
