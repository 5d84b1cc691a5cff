#pragma once

#include <bit>
#include <cstdint>
#include <vector>

namespace simbatch {

/// Whether a customer came before, among or after those who are measured.
enum class Turn : std::uint8_t { early, measured, late };

/// A customer who is in the network.
struct Customer {
  static constexpr std::uint32_t nobody = UINT32_MAX;
  /// What one counts for against the memory limit: with a timer, and room for the lists to double.
  static constexpr std::uint64_t bytes = 200;

  double entered = 0;
  /// At the present station.
  double arrived = 0;
  double service = 0;
  /// When the service started or, for one who is blocked, ended.
  double since = 0;
  double waited = 0;
  std::uint64_t number = 0;
  std::uint32_t previous = nobody;
  std::uint32_t next = nobody;
  std::uint32_t station = 0;
  /// From 0 at the station, or `nobody` while waiting, and for a server without a number.
  std::uint32_t server = nobody;
  /// The next station, or `Route::exit`.
  std::uint32_t bound_for = nobody;
  std::uint16_t kind = 0;
  Turn turn = Turn::early;

  [[nodiscard]] bool is_measured() const { return turn == Turn::measured; }
};

/// First in, first out, linked through the customers themselves. Any one can leave it.
struct Line {
  std::uint32_t head = Customer::nobody;
  std::uint32_t tail = Customer::nobody;

  [[nodiscard]] bool empty() const { return head == Customer::nobody; }
  void push(Customer* all, std::uint32_t id) {
    all[id].previous = tail;
    all[id].next = Customer::nobody;
    (empty() ? head : all[tail].next) = id;
    tail = id;
  }
  void remove(Customer* all, std::uint32_t id) {
    const std::uint32_t previous = all[id].previous;
    const std::uint32_t next = all[id].next;
    (previous == Customer::nobody ? head : all[previous].next) = next;
    (next == Customer::nobody ? tail : all[next].previous) = previous;
  }
};

/// The servers of a station that have no customer.
class IdleServers {
 public:
  /// All are idle.
  void reset(std::uint32_t servers) { words_.assign(servers / 64 + 1, UINT64_MAX); }
  /// It is the count of servers if all are busy.
  [[nodiscard]] std::uint32_t lowest() const {
    std::uint32_t word = 0;
    while (words_[word] == 0) ++word;
    return 64 * word + static_cast<std::uint32_t>(std::countr_zero(words_[word]));
  }
  void toggle(std::uint32_t server) { words_[server / 64] ^= std::uint64_t{1} << server % 64; }

 private:
  std::vector<std::uint64_t> words_;
};

}  // namespace simbatch
