#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "core/interrupt.hpp"
#include "random/seed.hpp"
#include "simd/column.hpp"

namespace simbatch {

/// Rises whenever the draws of a seed change. Runs of different stream versions are never combined.
constexpr std::int64_t stream_version = 1;

/// The most lanes that a sampler takes at once.
constexpr std::size_t batch_size = 512;

/// Room for one batch, on the stack.
template <class T>
struct alignas(64) BatchOf : std::array<T, batch_size> {};
using Batch = BatchOf<double>;

/// One source of randomness of one seed: a key for its generator. Keys themselves are always derived with Philox.
struct Stream {
  constexpr Stream() = default;
  constexpr Stream(std::uint64_t its_key, Generator its_generator) : key(its_key), generator(its_generator) {}

  static Stream named(Seed seed, std::string_view name);
  /// An unrelated stream for each `number`.
  [[nodiscard]] Stream child(std::uint64_t number) const;
  /// For a run within the run, such as a pilot, which names streams of its own.
  [[nodiscard]] Seed as_seed() const { return {key, generator}; }

  std::uint64_t key = 0;
  Generator generator = Generator::philox;
};

/// The replications that sit in the lanes: consecutive ones from `first`, or those `listed`, which are padded like a
/// column.
struct Lanes {
  std::uint64_t first = 0;
  std::size_t count = 0;
  const std::uint64_t* listed = nullptr;

  [[nodiscard]] std::uint64_t replication(std::size_t lane) const {
    return listed == nullptr ? first + lane : listed[lane];
  }
  /// Up to a batch of these lanes, from `begin` on.
  [[nodiscard]] Lanes batch_from(std::size_t begin) const {
    return {first + begin, std::min(batch_size, count - begin), listed == nullptr ? nullptr : listed + begin};
  }
};

/// A distribution or a value is unusable, in the replication given or in all.
class RandomFault : public std::runtime_error {
 public:
  explicit RandomFault(const std::string& message) : std::runtime_error(message) {}
  RandomFault(std::uint64_t replication, const std::string& message)
      : std::runtime_error("in replication " + std::to_string(replication + 1) + ", " + message),
        cause_(std::string_view(what()).size() - message.size()) {}

  /// Without the replication.
  [[nodiscard]] const char* cause() const { return what() + cause_; }

 private:
  std::size_t cause_ = 0;
};

struct Account;
struct PointSet;

/// Bounds and counts the work of samplers.
struct Effort {
  const Interrupt* interrupt = nullptr;
  /// The most iterations for one variate.
  std::uint64_t limit = 100'000;
  std::uint64_t uniforms = 0;
  std::uint64_t iterations = 0;
  /// Where weighted and watched draws are entered.
  Account* account = nullptr;

  /// Call for each iteration of a loop that has no bound of its own. `done` were before it.
  void iterate(std::uint64_t done, std::uint64_t replication, std::size_t lanes = 1);
};

/// Where a draw lies in a point set, if its uniforms are not independent.
struct Coordinates {
  static constexpr std::uint64_t no_dimension = std::uint64_t{1} << 62U;

  const PointSet* points = nullptr;
  std::uint64_t dimension = no_dimension;
  /// Each replication has 2^width_bits consecutive lane numbers, whose dimensions are `dimension_step` apart.
  unsigned width_bits = 0;
  std::uint32_t dimension_step = 0;
  /// The variate decides little, so a Sobol point's digits are only flipped at random, which is quicker than a
  /// scramble.
  bool is_minor = false;
};

/// One variate in each of up to `batch_size` replications. A lane's numbers depend on the stream, `number` and its own
/// replication, and on nothing else.
struct Draw {
  Stream stream;
  /// Tells a replication's draws from one stream apart.
  std::uint32_t number = 0;
  Lanes lanes;
  Effort* effort = nullptr;
  Coordinates coordinates;
  /// If not 0, this stands for several draws with consecutive numbers. They lie one after another, each in the first
  /// `row_width` replications of `lanes`, whose count is that of all. See `Distribution::takes_rows`.
  std::size_t row_width = 0;

  /// For samplers that take a fixed count of numbers, one for each `slot`. Two neighbouring replications share a
  /// counter and take half of its output each. Only `uniforms` follows the point set.
  void words(std::uint32_t slot, std::uint64_t* out) const;
  void uniforms(std::uint32_t slot, double* out) const;

  /// For rejection samplers: two uniforms from a counter that the replication has to itself.
  void uniform_pairs(std::uint32_t attempt, double* first, double* second) const;
  /// The same for some lanes, in rising order. It may write a group of lanes beyond them.
  void uniform_pairs_at(std::uint32_t attempt, std::span<const std::uint32_t> places, double* first,
                        double* second) const;
  /// Two more words for a lane that its first word has not settled. They are none of those above.
  [[nodiscard]] std::array<std::uint64_t, 2> spare_block(std::size_t lane, std::uint32_t attempt) const;

  /// Philox keeps the samplers that its results were released with, and a point set needs those that invert.
  [[nodiscard]] bool takes_fastest_sampler() const {
    return stream.generator == Generator::ars && coordinates.points == nullptr;
  }

  /// The draw of one lane alone.
  [[nodiscard]] Draw only(std::size_t lane) const {
    const std::size_t row = row_width == 0 ? 0 : lane / row_width;
    return {stream,
            number + static_cast<std::uint32_t>(row),
            {lanes.replication(lane - row * row_width), 1},
            effort,
            coordinates};
  }
  [[nodiscard]] Draw numbered(std::uint32_t other) const {
    return {stream, other, lanes, effort, coordinates, row_width};
  }
  [[nodiscard]] Draw on(Lanes others) const { return {stream, number, others, effort, coordinates}; }
  /// An independent draw for each `index`, for a variate that is made of others.
  [[nodiscard]] Draw part(std::uint64_t index) const {
    return {stream.child(~index),
            number,
            lanes,
            effort,
            {coordinates.points, Coordinates::no_dimension, coordinates.width_bits},
            row_width};
  }
};

/// The uniforms of one lane of a draw, one at a time, for the classical algorithms.
class LaneUniforms {
 public:
  /// The draw must have an `Effort`.
  LaneUniforms(const Draw& draw, std::size_t lane) : draw_(draw.only(lane)) {}

  double operator()();
  void iterate() { draw_.effort->iterate(iterations_++, replication()); }
  [[nodiscard]] std::uint64_t replication() const { return draw_.lanes.first; }

 private:
  Draw draw_;
  std::uint64_t iterations_ = 0;
  std::uint32_t taken_ = 0;
  std::array<std::uint64_t, 2> words_{};
};

/// The numbers of one replication in order, for work that does not run in lanes.
class Sequence {
 public:
  Sequence(Stream stream, std::uint64_t replication) : stream_(stream), replication_(replication) {}

  std::uint64_t word() {
    if (next_ == buffer_.size()) refill();
    return buffer_[next_++];
  }
  /// The same as a `word` for each.
  void fill(std::span<std::uint64_t> words);
  double uniform();
  /// A new stream, keyed by the next word.
  Stream split() { return {word(), stream_.generator}; }
  double exponential() { return exponential_of(word()); }
  static double exponential_of(std::uint64_t word);
  /// Uniform on 0 to `bound` - 1, without bias.
  std::uint32_t below(std::uint32_t bound) {
    while (true) {
      const std::uint64_t product = (word() >> 32U) * bound;
      if (is_fair(product, bound)) return static_cast<std::uint32_t>(product >> 32U);
    }
  }

  /// Lemire's test on the product of 32 random bits and `bound`: if it holds, the upper half is uniform below `bound`.
  static bool is_fair(std::uint64_t product, std::uint32_t bound) {
    const auto low = static_cast<std::uint32_t>(product);
    return low >= bound || low >= (0U - bound) % bound;
  }

 private:
  void refill();

  Stream stream_;
  std::uint64_t replication_;
  std::uint64_t counter_ = 0;
  std::array<std::uint64_t, 128> buffer_{};
  std::size_t next_ = buffer_.size();
};

}  // namespace simbatch
