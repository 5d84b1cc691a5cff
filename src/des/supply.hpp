#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <span>
#include "des/input.hpp"
#include "simbatch/events.hpp"

namespace simbatch {

/// The variates of one input, for a batch of replications.
///
/// Nobody knows beforehand how many variates a replication will need, so they are drawn in numbered *segments*. A
/// segment depends only on the stream, the replication and its own number. The first segments are *narrow*, with 8
/// variates, so that one vector draw fills a segment for every replication of the batch. `start` draws as many of those
/// as most replications of the last batch needed. A replication that needs more draws them alone, in the end in wide
/// segments of up to 512.
class Supply {
 public:
  static constexpr std::size_t most_lanes = 64;

  /// Variance reduction needs to know what each replication has taken: the weights of the variates for importance
  /// sampling, and their sum and count for controls. A feed adds those to the `Account`. Pass false for `keeps_account`
  /// if this supply only previews variates that another one hands out, so that they are not counted twice.
  Supply(const Input& input, Effort& effort, bool keeps_account = true);

  /// For the replications from `first`.
  void start(std::uint64_t first, std::size_t count);
  [[nodiscard]] double operations() const;

 private:
  friend class Feed;
  friend class LockstepFeed;
  static constexpr unsigned narrow_bits = 3;
  static constexpr std::size_t narrow = 1U << narrow_bits;
  static constexpr std::size_t narrow_segments = 16;
  /// Rows a power of two apart would compete for the same places in the cache.
  static constexpr std::size_t stride = narrow * (narrow_segments + 1);

  void draw(std::uint64_t replication, std::size_t replications, std::uint32_t segment, std::uint64_t before,
            unsigned bits, double* values, double* log_weights);
  void fill_narrow(std::size_t lane, std::size_t lanes, std::uint32_t segment);
  /// What has been drawn ahead for a lane.
  [[nodiscard]] std::span<const double> row(std::size_t lane) const {
    return input_.source == nullptr ? std::span(rows_) : std::span(rows_.data() + lane * stride, depth_ * narrow);
  }
  /// Records how many variates a finished replication took and how many it looked at, to size the next drawing ahead.
  void note_end(std::uint64_t taken, std::uint64_t seen) {
    used_ += taken;
    ++ends_[std::min<std::uint64_t>((seen + narrow - 1) / narrow, narrow_segments)];
  }

  const Input& input_;
  Effort& effort_;
  bool is_accounted_;
  std::uint64_t first_ = 0;
  /// The narrow segments that every lane has.
  std::size_t depth_ = 1;
  /// How many replications of the last batch ended after each count of narrow segments.
  std::array<std::uint32_t, narrow_segments + 1> ends_{};
  /// Some value in the rows may break the input's rule.
  bool is_suspect_ = false;
  simd::Column rows_;
  simd::Column weight_rows_;
  std::uint64_t used_ = 0;
};

/// Hands the variates of a supply to one replication, in order. A variate that was drawn ahead but never taken has no
/// effect: it cannot cause an error, and it is not entered in the `Account`.
class Feed final : public Variates {
 public:
  explicit Feed(Supply& supply) : supply_(&supply) {}

  void start(std::size_t lane);
  void finish(std::size_t seen_ahead = 0);
  /// One or more of the next variates, for a loop that keeps its own place. It then says how many it took.
  std::span<const double> ahead() {
    if (next_ == end_) refill();
    return {next_, end_};
  }
  void skip(std::size_t count) { next_ += count; }

 private:
  friend class LockstepFeed;

  /// Draws the next segment. Fewer than `simd::lookahead` variates may be left of the last, and they stay in front.
  void refill() override;
  void show(const double* values, const double* log_weights, std::size_t count, bool is_suspect);
  /// Enters the variates from `begin_` to `next_` in the account.
  void account_for_taken();

  Supply* supply_;
  std::size_t lane_ = 0;
  /// The next segment, and the variates before `begin_`.
  std::uint32_t segment_ = 0;
  std::uint64_t taken_ = 0;

  const double* begin_ = nullptr;
  const double* log_weights_ = nullptr;
  double log_weight_ = 0;
  /// The value at `end_` breaks the input's rule.
  bool ends_badly_ = false;
  simd::Column wide_;
  simd::Column wide_weights_;
};

}  // namespace simbatch
