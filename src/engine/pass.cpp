#include "engine/pass.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/signals.hpp"
#include "core/stopwatch.hpp"
#include "engine/tree.hpp"

namespace simbatch {
namespace {

using Kind = Message::Kind;

/// Decides when a rank asks for tasks, and for how many.
class Appetite {
 public:
  explicit Appetite(const PassSetting& setting)
      : threads_(setting.placement.threads),
        together_(setting.work.blocks_together()),
        lease_seconds_(std::max(0.1, 1e-3 * setting.cluster.size())) {}

  void granted(std::uint64_t tasks) { last_grant_ = tasks; }

  [[nodiscard]] std::uint64_t wanted(const Team::Status& status) const {
    const auto per_lease = static_cast<std::uint64_t>(static_cast<double>(status.done) * lease_seconds_ /
                                                      std::max(stopwatch_.seconds(), 1e-3));
    const auto idle = static_cast<std::uint64_t>(threads_ - status.busy_threads);
    const std::uint64_t needed_now = (idle - std::min(idle, status.queued)) * together_;
    // Asking ahead hides the wait for the answer, but with long blocks it would keep tasks from idle ranks.
    const bool asks_ahead = per_lease > together_ * threads_ && status.queued <= last_grant_ / 2;
    return asks_ahead ? per_lease : needed_now;
  }

 private:
  int threads_;
  std::uint64_t together_;
  double lease_seconds_;
  std::uint64_t last_grant_ = 0;
  Stopwatch stopwatch_;
};

class Leader {
 public:
  Leader(const PassSetting& setting, OpenRound& open)
      : cluster_(setting.cluster),
        threads_(setting.placement.threads_by_rank),
        all_threads_(std::accumulate(threads_.begin(), threads_.end(), std::uint64_t{0})),
        together_(setting.work.blocks_together()),
        open_(open),
        unleased_(open.pending),
        tasks_left_(open.pending.size()),
        done_(threads_.size()),
        team_(setting.work, setting.tasks, setting.placement),
        appetite_(setting) {}

  PassOutcome run(const PassControl& control) {
    send_down(cluster_, control.announcement);
    try {
      lend_until_done(control);
    } catch (const std::exception&) {
      // The other ranks are waiting for a message, and have to be brought to where they can learn of the error.
      static_cast<void>(call_in(Kind::halt));
      throw;
    }
    book(call_in(Kind::halt));
    return outcome_;
  }

 private:
  /// The first leases come unasked. A rank for which none is left hears nothing until the pass ends.
  void lend_to_all() {
    const std::uint64_t each = std::min(divide_up(unleased_.size(), all_threads_), together_);
    std::vector<Range> leases;
    while (std::ssize(leases) < cluster_.size() && !unleased_.empty())
      leases.push_back(take_lease(static_cast<int>(leases.size()), each * threads_[leases.size()]));
    for (int rank = 0; rank < std::ssize(leases); ++rank) hand_over(rank, leases[rank]);
    working_ranks_ = std::max(static_cast<int>(leases.size()) - 1, 0);
  }

  void lend_until_done(const PassControl& control) {
    lend_to_all();
    for (Backoff backoff;;) {
      while (const auto message = cluster_.receive()) take(*message);
      if (!requests_.empty()) backoff.reset();
      for (const Message& request : std::exchange(requests_, {}))
        grant(static_cast<int>(request.sender), request.first);
      const Team::Status status = team_.status();
      note_done(0, status.done);
      if (trouble_ || status.failed || stop_signal() != 0) return;
      if (unleased_.empty() && status.idle()) {
        if (working_ranks_ == 0) return;
      } else if (const std::uint64_t wanted = appetite_.wanted(status); wanted > 0 && !unleased_.empty()) {
        grant(0, wanted);
        backoff.reset();
        continue;
      }
      const PassControl::Order order = control.poll(tasks_left_);
      if (order == PassControl::Order::stop) return;
      if (order == PassControl::Order::checkpoint) {
        book(call_in(Kind::collect));
        control.checkpoint();
      }
      team_.wait(cluster_.size() == 1 ? std::chrono::milliseconds(10) : backoff.next());
    }
  }

  void grant(int rank, std::uint64_t wanted) { hand_over(rank, take_lease(rank, wanted)); }

  Range take_lease(int rank, std::uint64_t wanted) {
    // At most half of the rank's share of what is left, so that leases shrink and the ranks finish together.
    const std::uint64_t share = divide_up(unleased_.size(), 2 * all_threads_) * threads_[rank];
    return unleased_.take(cluster_.size() == 1 ? unleased_.size() : std::min(wanted, share));
  }

  void hand_over(int rank, Range lease) {
    if (rank != 0)
      return cluster_.send(rank, {unleased_.empty() ? Kind::last_lease : Kind::lease, lease.begin, lease.end});
    team_.give(lease);
    appetite_.granted(lease.size());
  }

  void note_done(std::int64_t rank, std::uint64_t done) { tasks_left_ -= done - std::exchange(done_[rank], done); }

  void take(const Message& message) {
    if (message.kind == Kind::request) requests_.push_back(message);
    if (message.kind == Kind::finished) --working_ranks_;
    if (message.kind == Kind::trouble) trouble_ = true;
    ++messages_heard_;
    note_done(message.sender, message.second);
  }

  /// Messages keep their order, so a rank has every lease before it is asked to report.
  Report call_in(Kind kind) try {
    for (int rank = 1; rank < cluster_.size(); ++rank) cluster_.send(rank, {kind});
    if (kind == Kind::halt) team_.halt();
    Report report = add_up_to_root(cluster_, {team_.harvest(), stop_signal(), 0});
    // No message of this pass may be left for the next.
    for (Backoff backoff; messages_heard_ < report.messages;) {
      if (const auto message = cluster_.receive()) {
        take(*message);
      } else {
        std::this_thread::sleep_for(backoff.next());
      }
    }
    return report;
  } catch (const std::exception& exception) {
    if (cluster_.size() > 1) cluster_.abort(describe(exception));
    throw;
  }

  /// Brings the open round up to date.
  void book(Report report) {
    Harvest& harvest = report.harvest;
    open_.tally.sparse.merge(std::exchange(harvest.tally.sparse, {}));
    open_.tally.merge(harvest.tally);
    open_.pending = unleased_;
    for (const Range& range : harvest.unfinished) open_.pending.add(range);
    if (report.signal != 0) outcome_.signal = report.signal;
    outcome_.failure = std::move(harvest.failure);
  }

  Cluster& cluster_;
  const std::vector<int>& threads_;
  std::uint64_t all_threads_;
  std::uint64_t together_;
  OpenRound& open_;
  RangeSet unleased_;
  std::uint64_t tasks_left_;
  std::vector<std::uint64_t> done_;
  Team team_;
  Appetite appetite_;
  std::vector<Message> requests_;
  /// Other than this one.
  int working_ranks_ = 0;
  std::uint64_t messages_heard_ = 0;
  bool trouble_ = false;
  PassOutcome outcome_;
};

class Follower {
 public:
  explicit Follower(const PassSetting& setting)
      : cluster_(setting.cluster), team_(setting.work, setting.tasks, setting.placement), appetite_(setting) {}

  void run() {
    while (true) {
      while (const auto message = cluster_.receive()) {
        backoff_.reset();
        if (message->kind == Kind::lease || message->kind == Kind::last_lease) {
          accept({message->first, message->second}, message->kind == Kind::last_lease);
          continue;
        }
        if (message->kind == Kind::halt) team_.halt();
        add_up_to_root(cluster_, {team_.harvest(), stop_signal(), messages_sent_});
        if (message->kind == Kind::halt) return;
      }
      speak_up();
      team_.wait(backoff_.next());
    }
  }

 private:
  enum class Mode { awaits_lease, works, drains, finished, troubled };

  void accept(Range lease, bool is_last) {
    team_.give(lease);
    appetite_.granted(lease.size());
    if (mode_ != Mode::troubled) mode_ = is_last ? Mode::drains : Mode::works;
  }

  void speak_up() {
    const Team::Status status = team_.status();
    if (mode_ != Mode::troubled && (status.failed || stop_signal() != 0)) {
      mode_ = Mode::troubled;
      tell(Kind::trouble);
    } else if (mode_ == Mode::drains && status.idle()) {
      mode_ = Mode::finished;
      tell(Kind::finished);
    } else if (const std::uint64_t wanted = appetite_.wanted(status); mode_ == Mode::works && wanted > 0) {
      mode_ = Mode::awaits_lease;
      tell(Kind::request, wanted);
    }
  }

  void tell(Kind kind, std::uint64_t wanted = 0) {
    cluster_.send(0, {kind, wanted, team_.status().done});
    ++messages_sent_;
    backoff_.reset();
  }

  Cluster& cluster_;
  Team team_;
  Appetite appetite_;
  Backoff backoff_;
  std::uint64_t messages_sent_ = 0;
  /// The first lease comes unasked.
  Mode mode_ = Mode::awaits_lease;
};

}  // namespace

PassOutcome lead_pass(const PassSetting& setting, OpenRound& open, const PassControl& control) {
  return Leader(setting, open).run(control);
}

void follow_pass(const PassSetting& setting) { Follower(setting).run(); }

}  // namespace simbatch
