#pragma once

#include <array>
#include <coroutine>
#include <cstddef>
#include <exception>
#include <utility>

// Searches within bounds, each for one replication. A search pauses whenever it needs its formula's value, so that many
// can have theirs computed together in vector lanes. They use no function that rounds differently between sites.
namespace simbatch::formula {

constexpr std::size_t most_unknowns = 8;
using Unknowns = std::array<double, most_unknowns>;

struct SearchState {
  /// Precision is relative to an unknown's size. If that can be 0, this part of its range counts as small enough.
  [[nodiscard]] double negligible(std::size_t i, double part) const {
    return lower[i] > 0 || upper[i] < 0 ? 0 : part * (upper[i] - lower[i]);
  }

  std::size_t size = 1;
  Unknowns lower{};
  Unknowns upper{};
  /// At first the start, at a pause the point that is asked for, and at the end the best that was found.
  Unknowns point{};
  /// The formula at that point.
  Unknowns values{};
  bool converged = false;
};

class Search {
 public:
  struct promise_type {
    Search get_return_object() { return Search(std::coroutine_handle<promise_type>::from_promise(*this)); }
    static std::suspend_never initial_suspend() { return {}; }
    static std::suspend_always final_suspend() noexcept { return {}; }
    static void return_void() {}
    static void unhandled_exception() { std::terminate(); }
  };

  Search(Search&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  ~Search() {
    if (handle_) handle_.destroy();
  }

  [[nodiscard]] bool is_done() const { return handle_.done(); }
  /// Goes on, once `values` are set.
  void resume() const { handle_.resume(); }

 private:
  explicit Search(std::coroutine_handle<> handle) : handle_(handle) {}

  std::coroutine_handle<> handle_;
};

/// A point at which the formula is NaN counts as out of bounds.
Search minimum_on_line(SearchState& state);
Search minimum_in_box(SearchState& state);
Search root_on_line(SearchState& state);
Search root_in_box(SearchState& state);

}  // namespace simbatch::formula
