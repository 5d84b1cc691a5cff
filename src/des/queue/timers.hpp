#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace simbatch {

/// Numbered times, of which the earliest is at hand. Of equal ones, that is the one with the lowest number.
///
/// They play a tournament, so a change takes a step for each doubling of their count, and none if there is only one.
class Timers {
 public:
  /// None of them is set.
  void reset(std::size_t count) {
    if (count > leaves_ || !empty()) nodes_.assign(2 * (leaves_ = std::bit_ceil(std::max(count, leaves_))), {});
  }
  /// Keeps those that are set.
  void grow(std::size_t count) {
    if (count <= leaves_) return;
    const std::vector<Node> old(nodes_.begin() + static_cast<std::ptrdiff_t>(leaves_), nodes_.end());
    reset(count);
    for (std::size_t timer = 0; timer < old.size(); ++timer) set(timer, std::bit_cast<double>(old[timer].key));
  }

  [[nodiscard]] bool empty() const { return earliest() == HUGE_VAL; }
  [[nodiscard]] double earliest() const { return std::bit_cast<double>(nodes_[1].key); }
  [[nodiscard]] std::size_t first() const { return nodes_[1].timer; }
  [[nodiscard]] double at(std::size_t timer) const { return std::bit_cast<double>(nodes_[leaves_ + timer].key); }

  /// The time is not negative, so that its bits are in its order. No branch depends on it.
  void set(std::size_t timer, double time) {
    Node* nodes = nodes_.data();
    Node winner{std::bit_cast<std::uint64_t>(time), timer};
    std::size_t place = leaves_ + timer;
    for (; place > 1; place /= 2) {
      nodes[place] = winner;
      const Node other = nodes[place ^ 1U];
      const std::uint64_t loses = 0 - static_cast<std::uint64_t>(other.key < winner.key + (place & 1U));
      winner = {std::min(winner.key, other.key), winner.timer ^ ((winner.timer ^ other.timer) & loses)};
    }
    nodes[1] = winner;
  }
  void cancel(std::size_t timer) { set(timer, HUGE_VAL); }

 private:
  struct Node {
    std::uint64_t key = std::bit_cast<std::uint64_t>(HUGE_VAL);
    std::size_t timer = 0;
  };

  std::size_t leaves_ = 1;
  std::vector<Node> nodes_ = std::vector<Node>(2);
};

}  // namespace simbatch
