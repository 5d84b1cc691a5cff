#pragma once

#include "inference/distances/pair_statistics.hpp"
#include "inference/distances/triangle.hpp"

namespace simbatch::distances {

/// The correlation of two matrices of distances, of which the first is permuted. With a third matrix it is the partial
/// correlation, given that one.
class Mantel : public PairStatistics {
 public:
  Mantel() = default;
  /// `sources` name the matrices in messages. Refuses matrices that have no such correlation.
  Mantel(std::vector<Triangle> matrices, const Words& sources, bool on_ranks, std::string name);

  [[nodiscard]] std::vector<double> add_up(std::span<const std::uint32_t> places,
                                           const Interrupt& interrupt) const override;
  [[nodiscard]] double statistic(std::size_t test, double own_sum, double shared_sum) const override;
  [[nodiscard]] double value(std::size_t i, std::size_t j) const override { return square_[i * facts_.samples + j]; }
  [[nodiscard]] double weight(std::size_t sum, std::size_t i, std::size_t j) const override {
    return weights_[sum].at(i, j);
  }

  /// A number for each place. Two places have the same if they can trade samples without changing any sum.
  [[nodiscard]] std::vector<std::uint32_t> kinds_of_places() const;

  friend void fields(auto& archive, Mantel& it) { archive(it.facts_, it.square_, it.weights_); }

 private:
  [[nodiscard]] bool are_alike(std::size_t one, std::size_t other) const;

  /// The first matrix with both its halves. It and the weights are centred, and their triangles have the length 1.
  LargeArray<double> square_;
  /// What the third matrix leaves of the second, and then the third.
  std::vector<Triangle> weights_;
};

}  // namespace simbatch::distances
