#include "inference/permutation/refit.hpp"

#include <algorithm>

namespace simbatch::permutation {

void find_mixing(std::span<const double> overlaps, std::size_t effects, double* mixing) {
  // Of a regressor's squared length, less than this is taken for rounding.
  constexpr double least_rest = 1e-9;
  std::fill_n(mixing, effects * effects, 0);
  const auto at = [&](std::size_t row, std::size_t column) -> double& { return mixing[row * effects + column]; };
  for (std::size_t i = 0; i < effects; ++i) {
    // The products of the regressors' rests stand for a while above the diagonal.
    double rest = 1;
    for (std::size_t k = 0; k < overlaps.size(); k += effects) {
      rest -= overlaps[k + i] * overlaps[k + i];
      for (std::size_t j = 0; j < i; ++j) at(j, i) -= overlaps[k + j] * overlaps[k + i];
    }
    at(i, i) = 1;
    for (std::size_t earlier = 0; earlier < i; ++earlier) {
      double projection = 0;
      for (std::size_t j = 0; j <= earlier; ++j) projection += at(earlier, j) * at(j, i);
      for (std::size_t j = 0; j <= earlier; ++j) at(i, j) -= projection * at(earlier, j);
      rest -= projection * projection;
    }
    const double factor = rest > least_rest ? 1 / std::sqrt(rest) : 0;
    for (std::size_t j = 0; j <= i; ++j) at(i, j) *= factor;
    for (std::size_t j = 0; j < i; ++j) at(j, i) = 0;
  }
}

void find_mixings(const Scoring& scoring, Draws draws, std::vector<double>& mixings) {
  const std::size_t size = mixing_size(scoring);
  mixings.resize(draws.size() * size);
  if (size == 0) return;
  constexpr std::size_t run = 32;
  const std::size_t effects = scoring.effects.size();
  const simd::Column weights = weights_by_slot(scoring);
  std::vector<double> overlaps(scoring.fixed_covariates.size() * effects);
  simd::Column columns(overlaps.size() * run);
  for (std::size_t first = 0; first < draws.size(); first += run) {
    const Draws some = draws.subspan(first, std::min(run, draws.size() - first));
    double* column = columns.data();
    for (const Sum& covariate : scoring.fixed_covariates) {
      simd::sum_weighted_picks({covariate.weights.data(), some, 0, covariate.count}, weights.data(), effects, column,
                               run);
      column += effects * run;
    }
    for (std::size_t draw = 0; draw < some.size(); ++draw) {
      for (std::size_t i = 0; i < overlaps.size(); ++i) overlaps[i] = columns[i * run + draw];
      find_mixing(overlaps, effects, &mixings[(first + draw) * size]);
    }
  }
}

}  // namespace simbatch::permutation
