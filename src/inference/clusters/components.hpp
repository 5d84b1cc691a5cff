#pragma once

#include <algorithm>
#include <utility>

#include "inference/clusters/graph.hpp"

namespace simbatch::clusters {

/// The connected parts of a growing set of features, by union and find. A feature keeps the label of the part that it
/// first joined, and a union points all labels of the lesser part at the other. So a find is two loads without a
/// branch, and most features, which touch one part only, need nothing more.
class Components {
 public:
  /// The first three are the caller's. They start at 0.
  struct Part {
    double total = 0;
    double level = 0;
    std::uint32_t member = 0;
    std::uint32_t extent = 0;
    /// The count of its labels, and the next in their ring.
    std::uint32_t labels = 1;
    std::uint32_t next = 0;
  };

  explicit Components(const Graph& graph) : graph_(graph), label_of_(graph.size()) {}

  /// Returns the part that the feature is now in. It is not counted in the `extent` yet. `merge(kept, other)` is called
  /// before two parts become one.
  template <class Merge>
  Part& add(std::uint32_t feature, Merge merge) {
    const std::span neighbours = graph_.around(feature);
    // Label 0 stands for features that are not in the set. Less 1, it wraps around and is never the least.
    std::uint32_t greatest = 0;
    std::uint32_t least = UINT32_MAX;
    for (std::size_t first = 0; first < neighbours.size(); first += Graph::run) {
#pragma GCC unroll 6
      for (std::size_t i = 0; i < Graph::run; ++i) {
        const std::uint32_t root = root_of_[label_of_[neighbours[first + i]]];
        greatest = std::max(greatest, root);
        least = std::min(least, root - 1);
      }
    }
    if (greatest == 0) {
      greatest = static_cast<std::uint32_t>(parts_.size());
      root_of_.push_back(greatest);
      parts_.push_back({.next = greatest});
    } else if (least + 1 != greatest) {
      greatest = unite(greatest, least + 1, merge);
      for (const std::uint32_t neighbour : neighbours) {
        const std::uint32_t root = root_of_[label_of_[neighbour]];
        if (std::min(root, root ^ greatest) != 0) greatest = unite(greatest, root, merge);
      }
    }
    label_of_[feature] = greatest;
    return parts_[greatest];
  }

  /// Says that this feature will be added soon.
  void prefetch(std::uint32_t feature) const { __builtin_prefetch(graph_.around(feature).data()); }

  /// A part that has been merged into another has the extent 0.
  [[nodiscard]] std::span<Part> parts() { return std::span(parts_).subspan(1); }
  [[nodiscard]] const Part& part_of(std::uint32_t feature) const { return parts_[root_of_[label_of_[feature]]]; }

  /// Empties the set, all of whose features must be among these.
  void clear(std::span<const std::uint32_t> features) {
    if (features.size() > label_of_.size() / 16) {
      std::ranges::fill(label_of_, 0);
    } else {
      for (const std::uint32_t feature : features) label_of_[feature] = 0;
    }
    root_of_.resize(1);
    parts_.resize(1);
  }

 private:
  template <class Merge>
  std::uint32_t unite(std::uint32_t kept, std::uint32_t other, Merge merge) {
    if (parts_[kept].labels < parts_[other].labels) std::swap(kept, other);
    merge(parts_[kept], parts_[other]);
    parts_[kept].extent += std::exchange(parts_[other].extent, 0);
    parts_[kept].labels += parts_[other].labels;
    for (std::uint32_t label = other; root_of_[label] == other; label = parts_[label].next) root_of_[label] = kept;
    std::swap(parts_[kept].next, parts_[other].next);
    return kept;
  }

  const Graph& graph_;
  std::vector<std::uint32_t> label_of_;
  std::vector<std::uint32_t> root_of_{0};
  std::vector<Part> parts_{{}};
};

}  // namespace simbatch::clusters
