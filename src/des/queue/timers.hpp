#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <vector>

namespace simbatch {

/// Numbered times, of which the earliest is at hand. Of equal ones, that is the one with the lowest number.
///
/// They play a tournament, so a change takes a step for each doubling of their count, and none if there is only one.
/// Times are not negative, so their bits are in their order, and no branch depends on them.
class Timers {
 public:
  /// None of them is set.
  void reset(std::size_t count) {
    if (count > leaves_ || !empty()) nodes_.assign(2 * (leaves_ = std::bit_ceil(std::max(count, leaves_))), unset);
  }
  /// Keeps those that are set.
  void grow(std::size_t count) {
    if (count <= leaves_) return;
    const std::vector<Key> old(nodes_.begin() + static_cast<std::ptrdiff_t>(leaves_), nodes_.end());
    reset(count);
    for (std::size_t timer = 0; timer < old.size(); ++timer) set(timer, std::bit_cast<double>(old[timer]));
  }

  [[nodiscard]] bool empty() const { return nodes_[1] == unset; }
  [[nodiscard]] double earliest() const { return std::bit_cast<double>(nodes_[1]); }
  [[nodiscard]] double at(std::size_t timer) const { return std::bit_cast<double>(nodes_[leaves_ + timer]); }
  [[nodiscard]] std::size_t first() const {
    const Key* nodes = nodes_.data();
    std::size_t place = 1;
    while (place < leaves_) place = 2 * place + static_cast<std::size_t>(nodes[1] < nodes[2 * place]);
    return place - leaves_;
  }

  void set(std::size_t timer, double time) {
    Key* nodes = nodes_.data();
    auto key = std::bit_cast<Key>(time);
    for (std::size_t place = leaves_ + timer; place > 1; place /= 2) {
      nodes[place] = key;
      key = std::min(key, nodes[place ^ 1U]);
    }
    nodes[1] = key;
  }
  void cancel(std::size_t timer) { set(timer, HUGE_VAL); }

 private:
  /// A type that no count has, so that the compiler need not load the counts again after each change.
  using Key = unsigned long long;  // NOLINT(google-runtime-int)
  static constexpr Key unset = std::bit_cast<Key>(HUGE_VAL);

  std::size_t leaves_ = 1;
  std::vector<Key> nodes_ = std::vector<Key>(2, unset);
};

}  // namespace simbatch
