#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "inference/tail/tail_model.hpp"

namespace simbatch::tail {

/// Random numbers in bulk. Each call gives new ones.
class Noise {
 public:
  explicit Noise(Stream stream) : stream_(stream) {}

  void uniforms(std::size_t count, double* out);
  void normals(std::size_t count, double* out);

 private:
  Stream stream_;
  std::uint64_t used_ = 0;
};

/// Replications as points in standard normal space, with one coordinate for each variate that they draw.
struct Points {
  explicit Points(std::size_t count) : size(count), stride(simd::padded(count)) {}

  [[nodiscard]] std::size_t coordinates() const { return z.size() / stride; }
  double& at(std::size_t coordinate, std::size_t point) { return z[coordinate * stride + point]; }
  /// Adds standard normal coordinates until there are this many.
  void widen(std::size_t wanted, Noise& noise);

  std::size_t size;
  std::size_t stride;
  /// A row for each coordinate.
  simd::Column z;
};

/// A model as a function of such points. A variate is the quantile at its coordinate's tail probability, so it is not
/// bound by the 52 bits of a uniform. The space gains a coordinate whenever the model draws a new variate.
class NormalSpace {
 public:
  explicit NormalSpace(const NullModelMaker& make);

  /// Widens the points as far as the model needs.
  void run(Points& points, Noise& noise, double* statistics, const Interrupt& interrupt);
  [[nodiscard]] std::size_t coordinates() const;
  /// How many variates of these points lie further out than their distributions are accurate.
  std::size_t count_inaccurate(Points& points, Noise& noise, const Interrupt& interrupt);

 private:
  class Replay;

  std::shared_ptr<Replay> replay_;
  std::unique_ptr<NullModel> model_;
};

}  // namespace simbatch::tail
