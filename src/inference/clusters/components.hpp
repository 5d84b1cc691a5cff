#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "inference/clusters/graph.hpp"

namespace simbatch::clusters {

/// The connected parts of a growing set of features, by union and find. A feature keeps the label of the part that it
/// first joined, and a union points all labels of the lesser part at the other. So a find is two loads without a
/// branch, and most features, which touch one part or none, need nothing more.
class Components {
 public:
  /// The first four are the caller's, and start at 0. A union adds up the extents.
  struct Part {
    double total = 0;
    double level = 0;
    std::uint32_t member = 0;
    std::uint32_t extent = 0;
    /// The count of its labels, and the next in their ring.
    std::uint32_t labels = 1;
    std::uint32_t next = 0;
  };

  explicit Components(const Graph& graph) : graph_(graph), label_of_(graph.size() + 1) {}

  /// Adds the features in order. For the i-th, `merge(i, kept, other)` is called before two parts become one, and then
  /// `join(i, part)` with the part that it is in.
  template <class Merge, class Join>
  void add(std::span<const std::uint32_t> features, Merge merge, Join join) {
    for (std::size_t i = 0; i < features.size(); ++i) {
      if (i % group == 0) make_room(features.subspan(i));
      const Touch touch = look_around(features[i]);
      join(i, place(features[i], touch, touch.greatest != touch.least,
                    [&](Part& kept, Part& other) { merge(i, kept, other); }));
    }
  }

  /// The same, and quicker where features that follow each other seldom touch. It looks around a group of them before
  /// it adds any, so that their loads need not wait for each other.
  template <class Merge, class Join>
  void add_scattered(std::span<const std::uint32_t> features, Merge merge, Join join) {
    std::array<Touch, group> touches;
    for (std::size_t first = 0; first < features.size(); first += group) {
      const std::span some = features.subspan(first, std::min(group, features.size() - first));
      make_room(features.subspan(first));
      for (const std::uint32_t feature : some) label_of_[feature] = waiting;
      root_of_[waiting] = UINT32_MAX;
      for (std::size_t i = 0; i < some.size(); ++i) touches[i] = look_around(some[i]);
      root_of_[waiting] = outside;
      for (std::size_t i = 0; i < some.size(); ++i) {
        const auto [one, other] = touches[i].greatest == UINT32_MAX ? look_around(some[i]) : touches[i];
        // Since the look, those parts may have been merged into others.
        const Touch touch{root_of_[one], root_of_[other]};
        join(first + i,
             place(some[i], touch, one != other, [&](Part& kept, Part& lesser) { merge(first + i, kept, lesser); }));
      }
    }
  }

  /// A part that has been merged into another has the extent 0.
  [[nodiscard]] std::span<Part> parts() { return std::span(parts_).first(labels_); }
  [[nodiscard]] const Part& part_of(std::uint32_t feature) const { return parts_[root_of_[label_of_[feature]]]; }

  /// Empties the set, all of whose features must be among these.
  void clear(std::span<const std::uint32_t> features) {
    if (features.size() > label_of_.size() / 16) {
      std::ranges::fill(label_of_, outside);
    } else {
      for (const std::uint32_t feature : features) label_of_[feature] = outside;
    }
    labels_ = ready_ = first_label;
  }

 private:
  static constexpr std::size_t group = 16;
  static constexpr std::uint32_t outside = 0;
  static constexpr std::uint32_t waiting = 1;
  static constexpr std::uint32_t first_label = 2;

  /// The greatest and the least of the parts that a feature touches, or `outside` twice.
  struct Touch {
    std::uint32_t greatest;
    std::uint32_t least;
  };

  [[nodiscard]] Touch look_around(std::uint32_t feature) const {
    const std::span neighbours = graph_.around(feature);
    std::uint32_t greatest = outside;
    // Less 1, `outside` wraps around and is never the least.
    std::uint32_t least = UINT32_MAX;
    for (std::size_t first = 0; first < neighbours.size(); first += Graph::run) {
#pragma GCC unroll 6
      for (std::size_t i = 0; i < Graph::run; ++i) {
        const std::uint32_t root = root_of_[label_of_[neighbours[first + i]]];
        greatest = std::max(greatest, root);
        least = std::min(least, root - 1);
      }
    }
    return {greatest, least + 1};
  }

  /// Has fresh parts ready for the first group of these features, and fetches the neighbours of the second.
  void make_room(std::span<const std::uint32_t> features) {
    for (std::size_t i = group; i < std::min(2 * group, features.size()); ++i) {
      const std::span neighbours = graph_.around(features[i]);
      __builtin_prefetch(&neighbours.front());
      __builtin_prefetch(&neighbours.back());
    }
    if (labels_ + group <= ready_) return;
    const std::uint32_t end = ready_ + 8 * group;
    parts_.resize(std::max<std::size_t>(parts_.size(), end));
    root_of_.resize(parts_.size());
    for (; ready_ < end; ++ready_) parts_[root_of_[ready_] = ready_] = {.next = ready_};
  }

  template <class Merge>
  Part& place(std::uint32_t feature, Touch touch, bool touches_several, Merge merge) {
    const std::uint32_t is_alone = touch.greatest == outside ? 1 : 0;
    std::uint32_t label = touch.greatest + is_alone * labels_;
    labels_ += is_alone;
    if (touches_several) {
      if (touch.least != label) label = unite(label, touch.least, merge);
      for (const std::uint32_t neighbour : graph_.around(feature)) {
        const std::uint32_t root = root_of_[label_of_[neighbour]];
        if (std::min(root, root ^ label) != 0) label = unite(label, root, merge);
      }
    }
    label_of_[feature] = label;
    return parts_[label];
  }

  template <class Merge>
  std::uint32_t unite(std::uint32_t one, std::uint32_t another, Merge merge) {
    const std::uint32_t swap = (one ^ another) * (parts_[one].labels < parts_[another].labels ? 1 : 0);
    const std::uint32_t kept = one ^ swap;
    const std::uint32_t other = another ^ swap;
    merge(parts_[kept], parts_[other]);
    parts_[kept].extent += std::exchange(parts_[other].extent, 0);
    parts_[kept].labels += parts_[other].labels;
    for (std::uint32_t left = parts_[other].labels, label = other; left > 0; --left, label = parts_[label].next)
      root_of_[label] = kept;
    std::swap(parts_[kept].next, parts_[other].next);
    return kept;
  }

  const Graph& graph_;
  std::vector<std::uint32_t> label_of_;
  std::vector<std::uint32_t> root_of_ = std::vector<std::uint32_t>(first_label);
  std::vector<Part> parts_ = std::vector<Part>(first_label);
  /// The labels below the first are in use, and those from there to the second have fresh parts.
  std::uint32_t labels_ = first_label;
  std::uint32_t ready_ = first_label;
};

}  // namespace simbatch::clusters
