#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/progress.hpp"

namespace simbatch {

/// An error that every rank knows of and throws. Rank 0 prints it.
class SharedError : public Error {
 public:
  using Error::Error;
};

/// All that ranks say to one another while a round runs.
struct Message {
  enum class Kind : std::int64_t { request, finished, trouble, lease, last_lease, collect, halt };
  Kind kind = Kind::request;
  std::uint64_t first = 0;
  std::uint64_t second = 0;
  std::int64_t sender = 0;
};

/// Pauses that start short and lengthen, for waiting on other ranks without taking a core from the simulation.
class Backoff {
 public:
  std::chrono::microseconds next();
  void reset() { pause_ = shortest; }

 private:
  static constexpr std::chrono::microseconds shortest{20};
  std::chrono::microseconds pause_ = shortest;
};

/// The ranks of a run. Only the thread that made it may use it.
///
/// Each collective operation first finds out whether any rank has failed. A rank that meets an error anywhere
/// therefore only has to call `fail_together`, and no other is left waiting.
class Cluster {
 public:
  /// Starts MPI if a launcher started several processes, and is a single rank otherwise. Refuses processes that were
  /// started together but cannot reach each other.
  static Cluster join();
  static Cluster alone();

  /// The first line of the MPI library's own description, or "none" if `join` has needed none.
  static std::string library();

  Cluster(Cluster&&) noexcept;
  Cluster& operator=(Cluster&&) = delete;
  ~Cluster();

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_root() const { return rank_ == 0; }

  /// Waits for all ranks, and throws if one has failed.
  void agree();
  /// Throws the error of the lowest rank that has one, here and on every other rank.
  [[noreturn]] void fail_together(const Error& error);

  void broadcast(std::string& bytes);
  /// Into storage that is of the same size on every rank.
  void broadcast(std::span<std::byte> bytes);
  /// The ranks of a node then have one copy between them, which they may only read. Where the system keeps them from
  /// sharing it, each has its own.
  void broadcast(LargeBuffer& buffer);
  /// Every rank's few bytes, on rank 0.
  std::vector<std::string> gather(std::string bytes);
  /// The equally long bytes of the ranks on this rank's node, one after the other.
  std::string gather_on_node(const std::string& bytes);

  // What follows is not collective, and does not find out whether a rank has failed.

  /// Does not wait. Messages between two ranks arrive in order.
  void send(int to, Message message);
  std::optional<Message> receive();

  /// The ranks form a tree with rank 0 at its root, in which none has more than four children.
  [[nodiscard]] int parent() const;
  [[nodiscard]] std::vector<int> children() const;
  /// Of any length, and in order. Long ones wait for their receiver.
  void send_bytes(int to, const std::string& bytes);
  /// Sleeps until they come.
  std::string receive_bytes(int from);
  /// Prints the error and ends all ranks. It is for a rank that cannot keep up its side of an exchange.
  [[noreturn]] void abort(const Error& error) const;

  /// What rank 0 has sent and received.
  struct Traffic {
    std::uint64_t messages = 0;
    /// In collective operations and along the tree.
    std::uint64_t collective_bytes = 0;
    /// How often all ranks have met in a collective operation.
    std::uint64_t meetings = 0;
  };
  [[nodiscard]] const Traffic& traffic() const { return traffic_; }

 private:
  struct Session;
  Cluster();
  void share_failure(const Error* own);

  std::unique_ptr<Session> mpi_;
  int rank_ = 0;
  int size_ = 1;
  Traffic traffic_;
};

}  // namespace simbatch
