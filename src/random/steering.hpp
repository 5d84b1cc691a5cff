#pragma once

#include <cstddef>
#include <cstdint>
#include <set>
#include <span>
#include <utility>

#include "random/stream.hpp"

namespace simbatch {

class Distribution;

/// Which variate of a replication is meant: the number of its source, and its element and the passes of the loops
/// around it in one word.
using VariateId = std::pair<std::size_t, std::uint64_t>;

inline VariateId variate_id(std::size_t source, std::span<const std::uint32_t> passes, std::uint32_t element) {
  std::uint64_t word = element;
  for (const std::uint32_t pass : passes) word = (word + 1) * 0x9E37'79B9'7F4A'7C15U + pass;
  return {source, word};
}

/// Takes over some sources. Each of their variates is then made from a standard normal one, which this supplies,
/// unless it supplies the variates themselves.
class Steering {
 public:
  virtual ~Steering() = default;

  /// Before a batch of `count` replications, from the account's first.
  virtual void open(Account& /*account*/, Seed /*seed*/, std::size_t /*count*/) const {}
  /// The normal variate for each lane of a draw.
  virtual void supply(VariateId variate, const Draw& draw, double* normals) const = 0;
  /// May turn those normal variates into the source's own, in place, where it knows a quicker way than `FromNormal`.
  virtual bool converts(std::size_t /*source*/, const Distribution& /*law*/, std::span<const simd::Operand> /*varying*/,
                        std::span<double> /*normals*/) const {
    return false;
  }
  /// After the batch. It adds to the account's log weights.
  virtual void close(Account& /*account*/) const {}
  [[nodiscard]] virtual bool supplies_normals() const { return true; }
  /// Rough operations for a variate.
  [[nodiscard]] virtual double cost() const { return 0; }
  /// It looks for a rare event, so the model is to work out its scores.
  [[nodiscard]] virtual bool wants_scores() const { return false; }

  /// By their numbers.
  std::set<std::size_t> sources;
  /// A replication is to be a function of the supplied variates alone, so shuffles are made from them too.
  bool takes_all_sources = false;
};

}  // namespace simbatch
