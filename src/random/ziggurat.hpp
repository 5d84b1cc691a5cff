#pragma once

#include <array>

#include "random/stream.hpp"
#include "simd/layers.hpp"

namespace simbatch {

/// Marsaglia and Tsang's method for the standard normal or exponential distribution: a point is drawn from a stack of
/// layers that covers the density, until one lies under it. The first word settles 99.6% of normal variates and 99.4%
/// of exponential ones. The tails are exact.
class Ziggurat {
 public:
  static const Ziggurat& normal();
  static const Ziggurat& exponential();

  /// out = variate * factor + offset, with one rounding. It takes slot 0 of the draw, and its spare blocks.
  void sample(const Draw& draw, double factor, double offset, double* out) const;

  /// The variate of a lane whose first word is given.
  [[nodiscard]] double settle(const Draw& draw, std::size_t lane, std::uint64_t word) const;
  [[nodiscard]] simd::Layers layers() const { return {widths_.data(), is_normal_}; }

 private:
  /// The tail starts at `edge`, where the density has fallen from 1 to `height`. Each layer has the `area`.
  Ziggurat(bool is_normal, double edge, double height, double area);

  [[nodiscard]] bool is_under_curve(std::size_t layer, double x, double u) const;

  bool is_normal_;
  std::array<double, simd::layer_count + 1> widths_{};
  /// How high each layer is, over the height of its lower side.
  std::array<double, simd::layer_count> rises_{};
};

}  // namespace simbatch
