#pragma once

#include <span>
#include <vector>

#include "inference/permutation/arrangements.hpp"
#include "inference/permutation/scoring.hpp"

// Smith's adjustment permutes the regressors, which then overlap the covariates. A draw's *mixing* is the lower
// triangular matrix that makes what the covariates leave of them orthonormal again. The values are orthogonal to the
// covariates, so the same matrix takes the effects' sums to those of the refitted model. It serves every feature.
namespace simbatch::permutation {

/// The numbers in a mixing, which lie row by row. 0 unless the scoring has `fixed_covariates`.
inline std::size_t mixing_size(const Scoring& scoring) {
  return scoring.fixed_covariates.empty() ? 0 : scoring.effects.size() * scoring.effects.size();
}

/// `overlaps[k * effects + i]` is the product of covariate k and the permuted regressor i. A regressor of which nothing
/// is left gets a row of zeros.
void find_mixing(std::span<const double> overlaps, std::size_t effects, double* mixing);

/// The mixing of each draw, one after another.
void find_mixings(const Scoring& scoring, Draws draws, std::vector<double>& mixings);

/// Mixes the effects' sums, which lie `stride` apart, in place.
inline void mix_sums(const double* mixing, std::size_t effects, double* sums, std::size_t stride) {
  for (std::size_t i = effects; i-- > 0;) {
    double total = 0;
    for (std::size_t j = 0; j <= i; ++j) total += mixing[i * effects + j] * sums[j * stride];
    sums[i * stride] = total;
  }
}

}  // namespace simbatch::permutation
