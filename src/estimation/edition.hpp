#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "core/progress.hpp"
#include "estimation/sum_layout.hpp"

// A correction once changed how a few models turn their draws into columns. The rules before it are the first
// *edition*, and those since are the present one. A saved state shows which edition made its sums, so that a run never
// adds new sums to old ones that mean something else.
namespace simbatch {

class Experiment;

enum class Edition : std::size_t { first, present };

/// A point's `Description` among the sums. Every block of the point records the same one. Descriptions merge by the
/// maximum of each word, so each edition has a key of its own.
class DescriptionField {
 public:
  explicit DescriptionField(std::size_t point, Edition edition = Edition::present)
      : key_(key_of(Kept::description, point, 0, static_cast<std::size_t>(edition))) {}

  /// False until a block of the point is done.
  [[nodiscard]] bool is_in(const SparseSums& sums) const { return !sums.at(key_).values.empty(); }
  [[nodiscard]] Description get(const SparseSums& sums) const { return Description::decode(sums.at(key_).values); }
  void merge(SparseSums& sums, const Description& description) const { sums.merge(key_, {0, description.encode()}); }

 private:
  std::uint64_t key_;
};

/// For the state at the start of a run.
void mark_edition(State& state);

/// Whether some of a point's sums may have been made by the first edition.
bool may_be_of_first_edition(const State& state, std::size_t point);

/// The mistake of the first edition, if the state may have sums that it spoilt.
std::optional<std::string> correction_for(const Experiment& experiment, const State& state);

}  // namespace simbatch
