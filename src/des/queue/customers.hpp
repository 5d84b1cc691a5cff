#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>
#include <tuple>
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

struct Route;

/// At a station that is not plain, a customer asks for what the step needs and is then in service, or halted by a
/// breakdown.
enum class Phase : std::uint8_t { elsewhere, asking, in_service, halted };

/// What more there is to know of a customer in a network that is not plain.
struct Journey {
  /// A fork makes parts of a `whole` customer. They all share the attributes of the `root`, who is no part.
  std::uint32_t root = 0;
  std::uint32_t whole = Customer::nobody;
  std::uint32_t parts = 0;
  /// The unit that it took last, and how many of its units are down.
  std::uint32_t held = Customer::nobody;
  std::uint32_t broken = 0;
  /// The step's claims that have been met.
  std::uint32_t claim = 0;
  /// The next member of its batch.
  std::uint32_t follower = Customer::nobody;
  Phase phase = Phase::elsewhere;
  /// Of a closed population.
  bool is_member = false;
  bool has_started = false;
  bool was_preempted = false;
  /// The measure of how one of its parts was lost.
  std::optional<std::uint8_t> failure;
  const Route* fork = nullptr;
  /// The tickets of its arrival at the station, and of its entry in a `KeyedLine`.
  std::uint64_t arrival = 0;
  std::uint64_t ticket = 0;
  /// In this visit: when it made its latest claim, its waits, its whole service or NaN, and when that is to end.
  double asked = 0;
  double waited = 0;
  double work = 0;
  double ends = 0;

  /// The rest is left clear by the customer who had this place before, or is set with each visit.
  void begin(std::uint32_t its_root, std::uint32_t its_whole, bool as_member) {
    root = its_root;
    whole = its_whole;
    broken = 0;
    is_member = as_member;
    failure.reset();
  }
};

/// Customers by rank, then by a key, and then by ticket. One leaves it by giving up the ticket.
class KeyedLine {
 public:
  struct Entry {
    double key;
    std::uint64_t ticket;
    std::uint32_t id;
    std::uint32_t rank = 0;
  };

  void clear() { heap_.clear(); }
  [[nodiscard]] bool empty() const { return heap_.empty(); }
  [[nodiscard]] std::size_t size() const { return heap_.size(); }
  [[nodiscard]] const Entry& top() const { return heap_.front(); }
  void push(const Entry& entry) {
    heap_.push_back(entry);
    std::ranges::push_heap(heap_, is_later);
  }
  void pop() {
    std::ranges::pop_heap(heap_, is_later);
    heap_.pop_back();
  }
  /// Drops those who have left from the top, and from everywhere if they outnumber the `most` who remain.
  void prune(const std::vector<Journey>& all, std::uint64_t most) {
    const auto has_left = [&](const Entry& entry) { return all[entry.id].ticket != entry.ticket; };
    if (size() > 2 * most + 64 && std::erase_if(heap_, has_left) > 0) std::ranges::make_heap(heap_, is_later);
    while (!empty() && has_left(top())) pop();
  }

 private:
  static constexpr auto is_later = [](const Entry& one, const Entry& other) {
    return std::tie(one.rank, one.key, one.ticket) > std::tie(other.rank, other.key, other.ticket);
  };

  std::vector<Entry> heap_;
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
    if (words_[0] != 0) return static_cast<std::uint32_t>(std::countr_zero(words_[0]));
    std::uint32_t word = 1;
    while (words_[word] == 0) ++word;
    return 64 * word + static_cast<std::uint32_t>(std::countr_zero(words_[word]));
  }
  [[nodiscard]] std::uint32_t count_below(std::uint32_t end) const {
    int count = std::popcount(words_[end / 64] & ((std::uint64_t{1} << end % 64) - 1));
    for (std::uint32_t word = 0; word < end / 64; ++word) count += std::popcount(words_[word]);
    return static_cast<std::uint32_t>(count);
  }
  void toggle(std::uint32_t server) { words_[server / 64] ^= std::uint64_t{1} << server % 64; }

 private:
  std::vector<std::uint64_t> words_;
};

}  // namespace simbatch
