#include "builders/distances/model_terms.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <map>

#include "core/matrix.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch {
namespace {

void cross_term_with(const ModelVariable& variable, distances::ModelTerm& term) {
  term.name += (term.name.empty() ? "" : ":") + variable.name;
  std::map<std::pair<std::uint32_t, double>, std::uint32_t> cells;
  for (std::size_t i = 0; i < variable.values.size(); ++i) {
    if (variable.levels.empty()) {
      term.quantities[i] *= variable.values[i];
    } else {
      term.cells[i] = cells.try_emplace({term.cells[i], variable.values[i]}, cells.size()).first->second;
    }
  }
}

}  // namespace

std::vector<distances::ModelTerm> terms_of_model(const Setting& model, std::vector<ModelVariable> variables) {
  std::vector<std::uint64_t> sets = ModelFormula(model).terms();
  std::erase(sets, 0);
  if (sets.empty()) model.reject("name at least one column of the design");
  std::ranges::stable_sort(sets, {}, [](std::uint64_t set) { return std::popcount(set); });
  // Products of whole numbers are exact, and a quantity's unit has no say in the model.
  for (ModelVariable& variable : variables) permutation::recover_decimals(variable.values);
  const std::size_t samples = variables.front().values.size();
  std::vector<distances::ModelTerm> terms;
  double columns = 0;
  for (const std::uint64_t set : sets) {
    distances::ModelTerm term{"", std::vector<std::uint32_t>(samples), std::vector<double>(samples, 1)};
    for (std::uint64_t bits = set; bits != 0; bits &= bits - 1)
      cross_term_with(variables[std::countr_zero(bits)], term);
    const std::size_t cells = std::ranges::max(term.cells) + 1;
    if (cells == samples)
      model.reject(fmt::format("{} has a level for each sample, which leaves no residual", quote(term.name)));
    columns += static_cast<double>(cells);
    term.is_contained =
        std::ranges::any_of(sets, [&](std::uint64_t other) { return other != set && (other & set) == set; });
    terms.push_back(std::move(term));
  }
  Matrix::check_size("the model", static_cast<double>(samples), columns, 32);
  return terms;
}

}  // namespace simbatch
