#pragma once

#include <optional>

#include "inference/own/lane_walk.hpp"
#include "inference/permutation/walk_space.hpp"

namespace simbatch::own {

/// The moves among a design's arrangements. A data set has the sample of each slot, and then the slot of each sample.
class Rearranging : public Moves {
 public:
  [[nodiscard]] std::size_t size() const override { return space_->moves_to_renew(); }
  DataSet draw(Sequence& random) override;
  bool move(const DataSet& from, std::uint64_t word, DataSet& to) override;

 protected:
  /// It comes before any other call. `values` has one for each slot.
  void use(const permutation::Design& design, std::span<const double> values, bool reads_order);

 private:
  [[nodiscard]] const permutation::Design& design() const { return space_->observed.design; }
  void flip(std::uint32_t pair, DataSet& set) const;
  void swap(std::uint32_t one, std::uint32_t other, DataSet& set) const;
  void move_blocks(std::uint64_t word, DataSet& set) const;

  std::uint32_t size_ = 0;
  bool reads_order_ = false;
  std::optional<permutation::WalkSpace> space_;
};

}  // namespace simbatch::own
