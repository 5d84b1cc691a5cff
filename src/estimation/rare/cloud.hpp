#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "random/stream.hpp"

// A search for a rare event works in standard normal space. Each variate of a replication is one coordinate there, so a
// whole replication is a point, which is called a particle.
namespace simbatch::rare {

using Numbers = std::vector<double>;

struct Cloud {
  [[nodiscard]] Cloud picked(std::span<const std::size_t> particles) const;
  [[nodiscard]] Cloud part(std::size_t begin, std::size_t end) const;
  void append(const Cloud& others);

  std::size_t size = 0;
  /// A column for each coordinate. NaN marks a variate that the replication did not draw.
  std::vector<simd::Column> z;
};

/// Particles at which an output is not 0.
struct Hits {
  /// The log of the output's mean magnitude, as far as these show it.
  [[nodiscard]] double log_total() const;
  /// Each particle's part of that. They add up to 1.
  [[nodiscard]] Numbers shares() const;
  void append(const Hits& others);

  Cloud cloud;
  /// The output, times the weight that the job's own tilts and proposals give it.
  Numbers values;
  /// The log of the probability that each particle stands for.
  Numbers log_masses;
};

/// The search's own random numbers. Each call gives new ones.
class Dice {
 public:
  explicit Dice(Stream stream) : stream_(stream) {}

  void uniforms(simd::Column& out);
  void normals(simd::Column& out);

 private:
  Stream stream_;
  std::uint64_t calls_ = 0;
};

template <class Values>
Values picked(const Values& values, std::span<const std::size_t> places) {
  Values some(places.size());
  for (std::size_t i = 0; i < places.size(); ++i) some[i] = values[places[i]];
  return some;
}

/// The numbers below `count` that pass the test.
template <class Test>
std::vector<std::size_t> places_where(std::size_t count, Test test) {
  std::vector<std::size_t> places;
  for (std::size_t i = 0; i < count; ++i) {
    if (test(i)) places.push_back(i);
  }
  return places;
}

/// The log of the sum of the exponentials.
double log_total_of(std::span<const double> logs);

}  // namespace simbatch::rare
