#pragma once

#include <span>
#include <string>
#include <vector>

#include "random/distributions/distribution.hpp"

namespace simbatch {

/// Counts values into a few bins, and draws them in text beside their true probabilities.
class TextHistogram {
 public:
  /// The bins are chosen from the first values. `law` may be null.
  TextHistogram(std::vector<double> first_values, SharedDistribution law);

  void add(std::span<const double> values);
  [[nodiscard]] std::string draw() const;

 private:
  [[nodiscard]] std::string label(std::size_t bin) const;
  [[nodiscard]] std::vector<double> true_shares() const;

  SharedDistribution law_;
  /// Bins are closed on the right, and the outer ones are open-ended.
  std::vector<double> edges_;
  /// Each bin holds a single value, its edge.
  bool by_value_ = false;
  std::vector<double> counts_;
  double total_ = 0;
};

}  // namespace simbatch
