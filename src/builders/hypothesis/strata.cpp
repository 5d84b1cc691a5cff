#include "builders/hypothesis/strata.hpp"

#include <fmt/format.h>

#include "inference/permutation/basis.hpp"

namespace simbatch {
namespace {

using Strata = std::span<const std::vector<std::uint32_t>>;

linear::Vector totals_in(Strata strata, const linear::Vector& values) {
  linear::Vector totals;
  for (const std::vector<std::uint32_t>& stratum : strata) {
    double& total = totals.emplace_back();
    for (const std::uint32_t slot : stratum) total += values[slot];
  }
  return totals;
}

linear::Vector part_within(Strata strata, linear::Vector values) {
  const linear::Vector totals = totals_in(strata, values);
  for (std::size_t s = 0; s < strata.size(); ++s) {
    for (const std::uint32_t slot : strata[s]) values[slot] -= totals[s] / static_cast<double>(strata[s].size());
  }
  return values;
}

/// The mean square that fitting the nuisance adds within the strata, whose effects have the variance 1.
double spread_within(Strata strata, std::size_t slots, const linear::Vectors& nuisance_totals) {
  double squares = 0;
  for (const linear::Vector& one : nuisance_totals) {
    squares += linear::dot(one, one);
    linear::Vector means = one;
    for (std::size_t s = 0; s < strata.size(); ++s) means[s] /= static_cast<double>(strata[s].size());
    for (const linear::Vector& other : nuisance_totals) squares -= linear::dot(one, other) * linear::dot(means, other);
  }
  return squares / static_cast<double>(slots - strata.size());
}

}  // namespace

StrataCheck check_strata(const permutation::Design& design, const linear::Vectors& basis,
                         const linear::Vectors& regressors) {
  const Strata strata = design.blocks();
  if (design.paired() || strata.size() == 1 || regressors.empty()) return {};
  double between = 0;
  for (const linear::Vector& regressor : regressors) {
    const linear::Vector totals = totals_in(strata, regressor);
    between += linear::dot(totals, totals);
  }
  StrataCheck check{(1 + between / static_cast<double>(regressors.size())) / 2};
  if (between < 1e-9) return check;

  // These are not orthogonal, but their outer products add up to the projection on the nuisance, which is enough.
  linear::Vectors nuisance = basis;
  linear::Vectors totals;
  for (linear::Vector& vector : nuisance) {
    for (const linear::Vector& regressor : regressors)
      linear::add_multiple(-linear::dot(regressor, vector), regressor, vector);
    totals.push_back(totals_in(strata, vector));
  }
  double moved = 0;
  double leaked = 0;
  for (const linear::Vector& regressor : regressors) {
    const linear::Vector within = part_within(strata, regressor);
    linear::Vector leak(strata.size());
    for (std::size_t k = 0; k < nuisance.size(); ++k)
      linear::add_multiple(linear::dot(nuisance[k], within), totals[k], leak);
    moved += linear::dot(within, within);
    leaked += linear::dot(leak, leak);
  }
  if (moved > 1e-9) check.inflation = (1 + leaked / moved) / (1 + spread_within(strata, design.size(), totals));
  return check;
}

std::string strata_fault(std::string_view tested) {
  return fmt::format(
      "{} and what it is adjusted for lie partly between samples that never trade places. If those differ, as "
      "subjects or sites do, the p-values can be far too small",
      tested);
}

void note_narrow_intervals(const permutation::Design& design, double design_effect, TestPlan& plan) {
  if (design.moves_blocks() || design_effect < 1.1) return;
  plan.notes.emplace_back(
      "Part of what is tested lies between the blocks. If the samples of a block are correlated, the classical "
      "intervals of effects are too narrow.");
}

void note_strata(const permutation::Design& design, bool has_effects, TestPlan& plan) {
  if (design.paired() || design.blocks().size() == 1) return;
  const bool has_trait = permutation::info(design.statistic()).contrast == permutation::Contrast::trait;
  const std::size_t tested = has_trait ? 1 : design.runs().size() - 1;
  if (tested > 1 && !design.has_covariates()) return;
  const std::size_t covariates = design.slots().front().get().covariates.size();
  linear::Vectors columns(covariates + tested);
  for (const permutation::Slot& slot : design.slots()) {
    for (std::size_t i = 0; i < covariates; ++i) columns[i].push_back(slot.covariates[i]);
    for (std::size_t i = 0; i < tested; ++i)
      columns[covariates + i].push_back(has_trait ? slot.trait : static_cast<double>(slot.group == i));
  }
  permutation::make_orthonormal(columns);
  linear::Vectors regressors(columns.begin() + static_cast<std::ptrdiff_t>(covariates), columns.end());
  for (linear::Vectors* vectors : {&columns, &regressors}) std::erase(*vectors, linear::Vector());
  const StrataCheck check = check_strata(design, columns, regressors);
  if (check.is_doubtful()) {
    plan.notes.push_back(strata_fault(has_trait ? "The trait" : "The difference of the groups") +
                         R"(. Add the blocks to the 'covariates', or move them too with permute = "both".)");
  }
  if (has_effects && tested == 1) note_narrow_intervals(design, check.design_effect, plan);
}

}  // namespace simbatch
