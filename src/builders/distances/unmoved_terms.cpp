#include "builders/distances/unmoved_terms.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "inference/linear/model_matrix.hpp"

namespace simbatch {
namespace {

/// `orbits` are the sets of samples that can take each other's places.
bool is_moved(const distances::ModelTerm& term, const std::vector<std::vector<std::uint32_t>>& orbits) {
  for (const std::vector<std::uint32_t>& orbit : orbits) {
    for (const std::uint32_t sample : orbit) {
      if (term.cells[sample] != term.cells[orbit[0]] || term.quantities[sample] != term.quantities[orbit[0]])
        return true;
    }
  }
  return false;
}

}  // namespace

void withhold_unmoved_terms(const permutation::Design& design, const std::vector<distances::ModelTerm>& terms,
                            distances::Permanova& statistics, Words& notes) {
  std::vector<std::vector<std::uint32_t>> orbits = design.blocks();
  for (std::vector<std::uint32_t>& orbit : orbits) {
    for (std::uint32_t& member : orbit) member = design.slots()[member].get().column;
  }
  const auto moved_terms = std::ranges::count_if(terms, [&](const auto& term) { return is_moved(term, orbits); });
  // The share of a term within the orbits, if it had nothing to do with them.
  const double usual = static_cast<double>(design.size() - orbits.size()) / static_cast<double>(design.size() - 1);
  const std::string cure =
      R"(To test what differs between blocks, set permute = "whole" or "both". To test only within them, put the )"
      "blocks first in the model.";
  for (std::size_t test = 0; test < statistics.facts().tests.size(); ++test) {
    const std::string& name = statistics.facts().tests[test].name;
    const double within = 1 - linear::share_between(orbits, statistics.regressors(test));
    if (within < 1e-9 || !is_moved(*std::ranges::find(terms, name, &distances::ModelTerm::name), orbits)) {
      statistics.withhold(test);
      notes.push_back(
          fmt::format("No permutation that the blocks allow changes {}, so it has no p-value.", quote(name)));
      continue;
    }
    // A draw spreads the other terms' effects over the orbits, where they weigh more in the residual than in this term,
    // so that its F is too small. If no other term moves, the test is exact.
    if (moved_terms == 1 || within >= 0.9 * usual) continue;
    const bool is_invalid = within < 0.5 * usual;
    if (is_invalid) statistics.withhold(test);
    notes.push_back(fmt::format(
        "{:.0f}% of {} lies between samples that never trade places, so {}. {}", 100 * (1 - within), quote(name),
        is_invalid ? "it has no p-value: beside another term's effect, that could be far too small"
                   : "beside another term's effect its p-value may be too small",
        cure));
  }
}

}  // namespace simbatch
