#include "engine/cluster.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <list>
#include <numeric>
#include <thread>

#include "core/environment.hpp"
#include "core/packing.hpp"
#include "engine/launcher.hpp"
#include "engine/mpi.hpp"
#include "engine/mpi_library.hpp"

namespace simbatch {
namespace {

constexpr int message_tag = 1;
constexpr int bytes_tag = 2;
constexpr int tree_width = 4;
/// Bytes travel as a head, with their count and up to this many of them, and then the rest.
constexpr std::size_t bytes_in_head = 32'000;
/// MPI counts are ints, so large arrays go in pieces.
constexpr std::size_t piece = 1 << 26;

/// Prints the error of an action, if `tells`, and passes it on.
template <class Action>
auto telling_if(bool tells, Action action) {
  try {
    return action();
  } catch (const Error& error) {
    if (tells) std::fprintf(stderr, "error: on %s: %s\n", host_name().c_str(), error.what());
    throw;
  }
}

}  // namespace

std::chrono::microseconds Backoff::next() {
  constexpr std::chrono::microseconds longest{2000};
  return pause_ = std::min(longest, pause_ + pause_ / 4);
}

/// MPI, from its start to its end.
struct Cluster::Session : Mpi {
  struct Outgoing {
    std::string bytes;
    Handle request;
  };

  explicit Session(MpiFamily loaded) : Mpi(loaded) {
    int provided = 0;
    init_thread(nullptr, nullptr, thread_funneled, &provided);
    comm_split_type(comm_world, comm_type_shared, 0, info_null, &node);
    comm_size(node, &node_size);
    int place = 0;
    comm_rank(node, &place);
    node_leaders = part_of(comm_world, place == 0);
  }
  ~Session() {
    for (Outgoing& sent : outbox) wait(&sent.request, &status);
    // A launcher may kill the other ranks once one exits, so none may leave before rank 0 has printed.
    barrier(comm_world);
    if (node_leaders) comm_free(&*node_leaders);
    comm_free(&node);
    finalize();
  }
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  /// Those of the ranks that belong, for each of them.
  [[nodiscard]] std::optional<Handle> part_of(Handle ranks, bool belongs) const {
    Handle part;
    comm_split(ranks, belongs ? 0 : undefined, 0, &part);
    return belongs ? std::optional(part) : std::nullopt;
  }

  void broadcast_over(Handle ranks, std::span<std::byte> bytes) const {
    for (std::size_t at = 0; at < bytes.size(); at += piece)
      bcast(bytes.data() + at, static_cast<int>(std::min(piece, bytes.size() - at)), byte, 0, ranks);
  }

  bool has_completed(Handle& request) {
    int done = 0;
    test(&request, &done, &status);
    return done != 0;
  }

  /// A blocking call would spin, on a core that another rank may need.
  void sleep_until_completed(Handle& request) {
    for (Backoff backoff; !has_completed(request);) std::this_thread::sleep_for(backoff.next());
  }

  void post(int to, int tag, std::string bytes) {
    while (!outbox.empty() && has_completed(outbox.front().request)) outbox.pop_front();
    Outgoing& sent = outbox.emplace_back(Outgoing{std::move(bytes)});
    isend(sent.bytes.data(), static_cast<int>(sent.bytes.size()), byte, to, tag, comm_world, &sent.request);
  }

  Handle node;
  int node_size = 1;
  /// The first rank of each node. The others do not have it.
  std::optional<Handle> node_leaders;
  std::list<Outgoing> outbox;
  MpiStatus status;
};

Cluster::Cluster() = default;
Cluster::Cluster(Cluster&&) noexcept = default;
Cluster::~Cluster() = default;

Cluster Cluster::alone() { return {}; }

std::string Cluster::library() { return loaded_mpi_library(); }

Cluster Cluster::join() {
  Cluster cluster;
  const std::optional<Launch> launch = judge_launch();
  if (!launch) return cluster;
  // Only the first process reports an error, unless another may be alone in knowing of it.
  const MpiFamily family =
      telling_if(launch->rank > 0 && launch->leads_node, [&] { return load_mpi_library(*launch); });
  require_server(*launch, family);
  cluster.mpi_ = std::make_unique<Session>(family);
  cluster.mpi_->comm_rank(cluster.mpi_->comm_world, &cluster.rank_);
  cluster.mpi_->comm_size(cluster.mpi_->comm_world, &cluster.size_);
  telling_if(launch->rank == 1 && !launch->processes, [&] { require_joined(*launch, cluster.size_); });
  return cluster;
}

void Cluster::share_failure(const Error* own) {
  const int own_rank = own == nullptr ? size_ : rank_;
  int failed_rank = 0;
  MpiHandle request;
  mpi_->iallreduce(&own_rank, &failed_rank, 1, mpi_->integer, mpi_->min, mpi_->comm_world, &request);
  mpi_->sleep_until_completed(request);
  ++traffic_.meetings;
  if (failed_rank == size_) return;
  std::string text = own == nullptr ? "" : own->what();
  std::array<int, 2> head{own == nullptr ? 0 : static_cast<int>(own->status()), static_cast<int>(text.size())};
  mpi_->bcast(head.data(), 2, mpi_->integer, failed_rank, mpi_->comm_world);
  text.resize(static_cast<std::size_t>(head[1]));
  mpi_->bcast(text.data(), head[1], mpi_->byte, failed_rank, mpi_->comm_world);
  throw SharedError(static_cast<ExitStatus>(head[0]),
                    failed_rank == 0 ? text : fmt::format("rank {}: {}", failed_rank, text));
}

void Cluster::agree() {
  if (mpi_) share_failure(nullptr);
}

void Cluster::fail_together(const Error& error) {
  if (mpi_) share_failure(&error);
  throw SharedError(error.status(), error.what());
}

void Cluster::broadcast(std::string& bytes) {
  if (!mpi_) return;
  std::uint64_t size = bytes.size();
  broadcast(std::as_writable_bytes(std::span(&size, 1)));
  bytes.resize(size);
  broadcast(std::as_writable_bytes(std::span(bytes)));
}

void Cluster::broadcast(std::span<std::byte> bytes) {
  if (!mpi_) return;
  agree();
  mpi_->broadcast_over(mpi_->comm_world, bytes);
  traffic_.collective_bytes += bytes.size();
}

// A shared window of MPI would be limited by /dev/shm, which is small in containers, and could not lie in a scratch
// file.
void Cluster::broadcast(LargeBuffer& buffer) {
  if (!mpi_) return;
  std::size_t size = buffer.size();
  broadcast(std::as_writable_bytes(std::span(&size, 1)));
  if (size == 0) return;
  const bool leads_node = mpi_->node_leaders.has_value();
  if (leads_node) buffer.resize(size);
  agree();
  if (leads_node) mpi_->broadcast_over(*mpi_->node_leaders, {buffer.data(), size});
  traffic_.collective_bytes += size;

  LargeBuffer::Offer offer;
  if (leads_node && mpi_->node_size > 1) offer = buffer.offer();
  agree();
  mpi_->broadcast_over(mpi_->node, std::as_writable_bytes(std::span(&offer, 1)));
  const bool has_it = leads_node || buffer.accept(offer);
  if (!has_it) buffer.resize(size);
  agree();
  std::optional<MpiHandle> served = mpi_->part_of(mpi_->node, leads_node || !has_it);
  if (!served) return;
  mpi_->broadcast_over(*served, {buffer.data(), size});
  mpi_->comm_free(&*served);
}

std::vector<std::string> Cluster::gather(std::string bytes) {
  std::vector<std::string> parts;
  if (!mpi_) {
    parts.push_back(std::move(bytes));
    return parts;
  }
  const auto size = static_cast<int>(std::min<std::size_t>(bytes.size(), INT_MAX));
  std::vector<int> sizes(is_root() ? size_ : 0);
  agree();
  mpi_->gather(&size, 1, mpi_->integer, sizes.data(), 1, mpi_->integer, 0, mpi_->comm_world);
  const std::size_t total = std::accumulate(sizes.begin(), sizes.end(), std::size_t{0});
  if (total >= INT_MAX) fail("the ranks have more than 2 GB to say about themselves");
  std::vector<int> starts(sizes.size());
  std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), 0);
  std::string all(total, '\0');
  agree();
  mpi_->gatherv(bytes.data(), size, mpi_->byte, all.data(), sizes.data(), starts.data(), mpi_->byte, 0,
                mpi_->comm_world);
  for (std::size_t i = 0; i < sizes.size(); ++i) parts.push_back(all.substr(starts[i], sizes[i]));
  traffic_.collective_bytes += total;
  return parts;
}

std::string Cluster::gather_on_node(const std::string& bytes) {
  if (!mpi_) return bytes;
  std::string all(bytes.size() * mpi_->node_size, '\0');
  const auto size = static_cast<int>(bytes.size());
  agree();
  mpi_->allgather(bytes.data(), size, mpi_->byte, all.data(), size, mpi_->byte, mpi_->node);
  return all;
}

void Cluster::send(int to, Message message) {
  message.sender = rank_;
  mpi_->post(to, message_tag, pack(message));
  ++traffic_.messages;
}

std::optional<Message> Cluster::receive() {
  if (!mpi_) return std::nullopt;
  int waiting = 0;
  // Some libraries only fetch a message during a probe, and report it at the next.
  for (int probe = 0; probe < 2 && waiting == 0; ++probe) {
    mpi_->iprobe(mpi_->any_source, message_tag, mpi_->comm_world, &waiting, &mpi_->status);
  }
  if (waiting == 0) return std::nullopt;
  Message message;
  mpi_->recv(&message, sizeof message, mpi_->byte, mpi_->any_source, message_tag, mpi_->comm_world, &mpi_->status);
  ++traffic_.messages;
  return message;
}

int Cluster::parent() const { return (rank_ - 1) / tree_width; }

std::vector<int> Cluster::children() const {
  std::vector<int> ranks;
  for (int child = tree_width * rank_ + 1; child <= tree_width * (rank_ + 1) && child < size_; ++child)
    ranks.push_back(child);
  return ranks;
}

void Cluster::send_bytes(int to, const std::string& bytes) {
  std::uint64_t size = bytes.size();
  traffic_.collective_bytes += size;
  std::string head = pack(size).append(bytes, 0, bytes_in_head);
  if (size <= bytes_in_head) return mpi_->post(to, bytes_tag, std::move(head));
  // A transfer moves only while both sides are in MPI. So this side sleeps until the other has come, and no longer.
  MpiHandle request;
  mpi_->issend(head.data(), static_cast<int>(head.size()), mpi_->byte, to, bytes_tag, mpi_->comm_world, &request);
  mpi_->sleep_until_completed(request);
  for (std::size_t at = bytes_in_head; at < size; at += piece)
    mpi_->send(bytes.data() + at, static_cast<int>(std::min(piece, size - at)), mpi_->byte, to, bytes_tag,
               mpi_->comm_world);
}

std::string Cluster::receive_bytes(int from) {
  std::uint64_t size = 0;
  std::string bytes(sizeof size + bytes_in_head, '\0');
  MpiHandle request;
  mpi_->irecv(bytes.data(), static_cast<int>(bytes.size()), mpi_->byte, from, bytes_tag, mpi_->comm_world, &request);
  mpi_->sleep_until_completed(request);
  std::memcpy(&size, bytes.data(), sizeof size);
  bytes.erase(0, sizeof size).resize(size);
  for (std::size_t at = bytes_in_head; at < size; at += piece) {
    mpi_->recv(bytes.data() + at, static_cast<int>(std::min(piece, size - at)), mpi_->byte, from, bytes_tag,
               mpi_->comm_world, &mpi_->status);
  }
  traffic_.collective_bytes += size;
  return bytes;
}

void Cluster::abort(const Error& error) const {
  std::fprintf(stderr, "error: rank %d: %s\n", rank_, error.what());
  if (mpi_) mpi_->abort(mpi_->comm_world, static_cast<int>(ExitStatus::failed));
  std::_Exit(static_cast<int>(ExitStatus::failed));
}

}  // namespace simbatch
