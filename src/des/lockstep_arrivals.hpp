#pragma once

#include <optional>
#include <vector>

#include "des/arrivals.hpp"
#include "des/lockstep.hpp"
#include "simd/arrival_rows.hpp"

namespace simbatch {

/// The times that `Arrivals` gives, for all the lanes of a `LockstepSimulator`.
class LockstepArrivals {
 public:
  LockstepArrivals(const ArrivalLaw& law, LockstepSimulator& simulator, double close);

  void start();
  /// Writes each lane's next times as rows, up to the count `wanted`, and returns how many there were. A lane that got
  /// fewer must not ask again. Rows are written `simd::lookahead` at a time, so leave room.
  simd::Row take(const simd::Row& wanted, double* rows);

 private:
  void take_sums(double* rows);

  LockstepSimulator& simulator_;
  double close_;
  /// For thinning, batches and snapping, which go lane by lane.
  std::vector<Arrivals> singly_;
  LockstepFeed* feed_ = nullptr;
  std::optional<InverseIntegral> inverse_;
  simd::GapSums gaps_{};
  simd::Row times_{};
};

}  // namespace simbatch
