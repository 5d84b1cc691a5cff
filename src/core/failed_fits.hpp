#pragma once

#include <cstdint>
#include <utility>

namespace simbatch {

/// While one lives, the fits on its thread that do not converge are counted here, and are no faults.
class FailedFits {
 public:
  FailedFits() : outer_(std::exchange(current, this)) {}
  FailedFits(const FailedFits&) = delete;
  FailedFits& operator=(const FailedFits&) = delete;
  ~FailedFits() { current = outer_; }

  /// Returns false if nothing counts.
  static bool add_one() {
    if (current != nullptr) ++current->count_;
    return current != nullptr;
  }
  [[nodiscard]] std::int64_t count() const { return count_; }

 private:
  static inline thread_local FailedFits* current = nullptr;

  FailedFits* outer_;
  std::int64_t count_ = 0;
};

}  // namespace simbatch
