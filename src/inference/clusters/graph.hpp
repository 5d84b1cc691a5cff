#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/memory.hpp"

namespace simbatch::clusters {

/// Features in the cells of a grid, whose last index changes fastest.
struct Lattice {
  std::vector<std::size_t> shape;
  /// The cell of each feature. If this is empty, feature i is in cell i.
  std::vector<std::size_t> cells;
  /// If this is not empty, it lists the neighbours of each index of the first axis, which then has no order.
  std::vector<std::vector<std::uint32_t>> links;
  /// Neighbours lie one step apart along at most this many axes, and agree on the others.
  std::size_t reach = 1;
};

/// The neighbours of each feature.
class Graph {
 public:
  /// A feature's list is filled up to a multiple of this with `size()`, which is no feature.
  static constexpr std::size_t run = 6;

  Graph() = default;
  explicit Graph(const Lattice& lattice);

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::span<const std::uint32_t> around(std::size_t feature) const {
    const std::uint32_t* all = neighbours_.items().data();
    if (width_ > 0) return {all + feature * width_, width_};
    return {all + starts_[feature], all + starts_[feature + 1]};
  }

  friend void fields(auto& archive, Graph& graph) {
    archive(graph.size_, graph.width_, graph.starts_, graph.neighbours_);
  }

 private:
  std::size_t size_ = 0;
  /// The length of every list, or 0 if they differ so much that each has its start.
  std::size_t width_ = 0;
  LargeArray<std::size_t> starts_;
  LargeArray<std::uint32_t> neighbours_;
};

}  // namespace simbatch::clusters
