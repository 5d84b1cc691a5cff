#pragma once

#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "random/stream.hpp"

namespace simbatch {

/// One data set drawn under the null hypothesis, which can be changed a little at a time.
class Particle {
 public:
  virtual ~Particle() = default;
  /// A function of the data set alone, whatever moves led to it.
  [[nodiscard]] virtual double score() const = 0;
  /// `other` comes from the same walk.
  virtual void assign(const Particle& other) = 0;
};

/// The particle of any walk but a `WordWalk` or a `CloudWalk`.
class FreeParticle : public Particle {
 public:
  /// Tries moves that are reversible under the null, and keeps each only if the score stays at `least` or above.
  virtual void move(std::size_t tries, double least, Sequence& random) = 0;
};

/// A whole number from 1 to below 2^`scales`, from 32 random bits. Every power of two is as likely a size as any other,
/// so a move finds the step that suits the level, however small that is.
inline std::uint64_t step_of_any_scale(std::uint32_t bits, std::uint64_t scales) {
  const std::uint64_t choices = (std::uint64_t{2} << ((bits & 0xFFU) * scales >> 8U)) - 1;
  return 1 + ((bits >> 8U) * choices >> 24U);
}

/// What a test supplies for splitting: the probability sought is that of a score at `threshold` or above.
class Walk {
 public:
  virtual ~Walk() = default;
  [[nodiscard]] virtual double threshold() const = 0;
  /// About how many moves it takes to renew a data set.
  [[nodiscard]] virtual std::size_t size() const = 0;
  /// An exact draw from the null. It may refer to the walk.
  [[nodiscard]] virtual std::unique_ptr<Particle> draw(Sequence& random) = 0;
};

/// A walk whose every try takes one random word. Each particle's words are then known ahead, so that several can move
/// at once and end as they would one after another.
class WordWalk : public Walk {
 public:
  static constexpr std::size_t most_movers = 64;

  struct Mover {
    Particle* particle = nullptr;
    /// As for `FreeParticle::move`. Those of one call differ at most in the last bit.
    double least = 0;
  };

  /// A walk whose moves are slow keeps this, to check it between them.
  virtual void watch(const Interrupt& /*interrupt*/) {}
  /// The words of mover i start at `words[i * stride]`. They are overwritten.
  virtual void move(std::span<const Mover> movers, std::size_t tries, std::uint64_t* words, std::size_t stride) = 0;
};

/// A walk that moves all particles together, and decides itself how often.
class CloudWalk : public Walk {
 public:
  /// Its scores need have no bound, so the climb is given up at about 1e-300.
  static constexpr double least_log_p = -690;

  /// The particles are distributed as under the null, times a weight.
  struct Level {
    double score = 0;
    double tie_breaker = 0;

    [[nodiscard]] double log_weight(double other) const {
      return other > score ? 0 : other == score ? -tie_breaker : -HUGE_VAL;
    }
  };

  /// Reasons not to trust a climb, as bits. Checkpoints keep their values.
  static constexpr unsigned rests_on_rounding = 2;
  static constexpr unsigned beyond_accuracy = 4;

  /// Those that apply to the particles that have reached the threshold.
  virtual unsigned doubts(std::span<const Particle* const> /*arrived*/, const Interrupt& /*interrupt*/) { return 0; }

  /// Only the first `guides` particles may have a say in how all are moved.
  virtual void move(std::span<Particle* const> particles, std::size_t guides, Level level, double effort,
                    Sequence& random, const Interrupt& interrupt) = 0;
};

/// Disjoint parts of one tail, the larger first.
using Walks = std::vector<std::unique_ptr<Walk>>;

}  // namespace simbatch
