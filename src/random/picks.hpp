#pragma once

#include <span>

#include "random/stream.hpp"

// Whole numbers below small bounds, several from one word and without bias. The word is a fraction, and each
// multiplication by a bound moves one number out of it. A word that would make them uneven is drawn again (Lemire's
// test, for the product of the bounds).
namespace simbatch {

/// A row for each element of a vector, with a value for each lane and then padding.
struct LaneRows {
  double* data = nullptr;
  std::size_t count = 0;
  std::size_t stride = 0;
};

/// `pick_with_replacement` is quickest for stretches that start and end at multiples of this.
constexpr std::uint32_t rows_picked_together = 4;

/// Fills the rows with values from `table`, each as likely as any other. They are the elements of a vector from
/// `draw.number` on, and do not depend on how that is cut into calls. Here and below, there may be more lanes than a
/// batch.
void pick_with_replacement(const Draw& draw, std::span<const double> table, LaneRows rows);

/// In each lane, takes the first `steps` steps of Fisher and Yates's shuffle. It uses the draws from `draw.number` on.
void shuffle_lanes(const Draw& draw, std::size_t steps, LaneRows rows);

}  // namespace simbatch
