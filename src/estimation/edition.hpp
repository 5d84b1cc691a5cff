#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "core/progress.hpp"
#include "estimation/layout.hpp"

// The rules by which models turn draws into columns have had two editions, which agree for nearly all jobs. A state
// shows which of them made its sums, so that sums that mean different things are never added.
namespace simbatch {

class Experiment;

enum class Edition : std::size_t { first, present };

/// Descriptions merge word by word, so each edition has a place of its own for them.
constexpr std::uint64_t description_key(std::size_t point, Edition edition = Edition::present) {
  return key_of(Kept::description, point, 0, static_cast<std::size_t>(edition));
}

/// For the state at the start of a run.
void mark_edition(State& state);

/// Whether some of a point's sums may have been made by the first edition.
bool may_be_of_first_edition(const State& state, std::size_t point);

/// The mistake of the first edition, if the state may have sums that it spoilt.
std::optional<std::string> correction_for(const Experiment& experiment, const State& state);

}  // namespace simbatch
