#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "estimation/rare/space.hpp"

namespace simbatch::rare {

/// What subset simulation (Au and Beck 2001) found of one output.
struct Ascent {
  /// For each way that reached the event. It is empty if none did.
  std::vector<Hits> ways;
  /// The output's mean, and roughly the standard error of its log.
  double estimate = NAN;
  double log_error = NAN;
  /// Some part of the event may be missing from the estimate.
  bool is_lower_bound = false;
  /// Some ways reached the event, but another stopped short that might be as likely, and no others found more.
  bool has_lost_a_way = false;
};

/// Each way in which the output can be other than 0 has particles of its own. At each level, the fifth with the highest
/// scores are copied and stirred, until they reach the event. Their probability is the product of the shares that
/// survived.
///
/// A score can mislead, or be flat. So other particles start with their variates blown up until the event is common,
/// and come down to the true scale by levels. Yet others have a single variate blown up.
///
/// `particles` are shared among the ways. It gives up when the space has spent `most_operations`.
Ascent climb(Space& space, std::size_t column, std::size_t particles, double most_operations);

}  // namespace simbatch::rare
