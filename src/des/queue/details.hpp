#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "des/queue/measures.hpp"

namespace simbatch {

/// What a pilot sees of single customers: by the column that they add to, their values with the replications that they
/// come from.
struct Samples {
  /// Is thrown to end a replication that has given enough.
  struct Enough {};
  std::map<std::size_t, std::vector<PilotValue>> by_column;
  std::uint32_t replication = 0;
  std::size_t left = 0;
};

/// Adds up the profile and the scales of a network's `Details`, in further columns of the totals. It is told of each
/// addition to those.
class DetailTotals {
 public:
  /// With `samples`, the scales have no edges yet, and their values go there.
  DetailTotals(const Network& network, Totals& totals, const std::vector<std::size_t>& wanted, Samples* samples);

  /// `sum` is a measure among the totals, and `when` the time that picks its slice of the profile.
  void add(double* sum, double when, double value);
  void add_area(double* sum, double from, double to, double height);
  void add_service(double* sums, double when, double wait, double target);
  void complete(double start, double end);

 private:
  [[nodiscard]] std::size_t slice_at(double time) const;
  /// Calls `visit(offset, from, to)` for each piece of a stretch of time that is in a slice.
  template <class Visit>
  void for_pieces(double from, double to, Visit visit) const;
  void observe(const double* sum, double value);

  const Network& network_;
  const Details& plan_;
  Totals& totals_;
  Samples* samples_;
  /// By column, the scales that take its single values.
  std::vector<std::vector<std::size_t>> scales_;
};

}  // namespace simbatch
