#include "engine/parallel_ranges.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>

namespace simbatch {

ForRanges on_threads(int threads) {
  return [threads](std::uint64_t count, const RangeTask& task) {
    if (threads == 1 || count < 2) return on_this_thread(count, task);
    // Several ranges for each thread even out their different costs.
    const std::uint64_t size = divide_up(count, 16 * static_cast<std::uint64_t>(threads));
    std::atomic<bool> failed = false;
    std::exception_ptr failure;
    // As with a team, the main thread stays out of OpenMP, whose threads end with the one that started them.
    std::thread([&] {
#pragma omp parallel for num_threads(threads) schedule(dynamic)
      for (std::uint64_t first = 0; first < count; first += size) {
        try {
          if (!failed) task({first, std::min(count, first + size)});
        } catch (...) {
          if (!failed.exchange(true)) failure = std::current_exception();
        }
      }
    }).join();
    if (failure) std::rethrow_exception(failure);
  };
}

}  // namespace simbatch
