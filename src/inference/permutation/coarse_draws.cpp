#include "inference/permutation/coarse_draws.hpp"

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>

#include "core/load_ahead.hpp"
#include "inference/permutation/refit.hpp"
#include "simd/tile_verdicts.hpp"

namespace simbatch::permutation {

using simd::chunk_samples;

namespace {

/// At least the spectral norm of the matrix of the weights' errors, by Gershgorin's bound on its square.
double joint_error(const std::vector<Sum>& sums, std::span<const RoundedWeights> rounded) {
  std::vector<std::vector<double>> errors;
  std::vector<double> row_sums(sums.size());
  for (std::size_t k = 0; k < sums.size(); ++k) {
    std::vector<double>& own = errors.emplace_back(sums[k].weights);
    for (std::size_t slot = 0; slot < own.size(); ++slot) own[slot] -= rounded[k].unit * rounded[k].wholes[slot];
    for (std::size_t j = 0; j <= k; ++j) {
      const double product = std::abs(std::transform_reduce(own.begin(), own.end(), errors[j].begin(), 0.0));
      row_sums[k] += product;
      if (j < k) row_sums[j] += product;
    }
  }
  return sums.empty() ? 0 : std::sqrt(std::ranges::max(row_sums));
}

void flip_weights(std::span<const std::int16_t> weights, const std::uint32_t* draw, std::int16_t* flipped) {
  for (std::size_t pair = 0; pair < weights.size(); ++pair)
    flipped[pair] = static_cast<std::int16_t>(draw[pair] == pair ? weights[pair] : -weights[pair]);
}

}  // namespace

RoundedWeights::RoundedWeights(const std::vector<double>& weights, const ChunkLengths& lengths)
    : wholes(weights.size()) {
  // A draw may put the largest weights into one chunk.
  std::vector<double> squares;
  for (const double weight : weights) squares.push_back(weight * weight);
  const auto end = squares.begin() + static_cast<std::ptrdiff_t>(std::min(chunk_samples, squares.size()));
  std::ranges::partial_sort(squares, end, std::greater());
  const double largest = std::sqrt(squares.front());
  const double of_chunk = std::sqrt(std::accumulate(squares.begin(), end, 0.0));
  unit = std::max(largest / lengths.largest_weight, of_chunk / lengths.weights);
  error = round_to_wholes(weights, unit, wholes.data());
}

CoarseDraws::CoarseDraws(const ObservedDesign& whole)
    : design_(whole.design), scoring_(whole.scoring), chunks_(simd::chunks_of(design_.size())) {
  if (design_.is_regression()) return;
  if (design_.paired()) {
    boundaries_ = {design_.size()};
  } else {
    for (const Design::Run& run : std::span(design_.runs()).subspan(1)) boundaries_.push_back(run.first);
  }
}

bool CoarseDraws::refines() const {
  constexpr std::size_t least_samples = 400;
  if (design_.size() < least_samples) return false;
  if (design_.is_regression()) return scoring_.nuisance.empty();
  return scoring_.effects.size() == 1 && design_.size() <= most_samples_for_16_bits;
}

void CoarseDraws::refine(std::span<const simd::Residues> residues, std::size_t draw, std::size_t term,
                         std::int32_t& sum) const {
  if (design_.is_regression()) {
    const std::int16_t* weights = &weight_rows_[(draw * weights_.size() + term) * chunk_samples];
    const std::int64_t rest = simd::weigh_residues(residues, weights, stride_ * weights_.size() * chunk_samples);
    sum += static_cast<std::int32_t>(rest >> (simd::residue_bits + product_shift()));
  } else {
    sum = sum * (1 << simd::residue_bits) +
          static_cast<std::int32_t>(simd::sum_residues(residues, &members_[draw], stride_));
  }
}

void CoarseDraws::prefetch(std::size_t draw) const {
  for (std::size_t chunk = 0; chunk < chunks_; ++chunk) {
    if (design_.is_regression()) {
      simd::prefetch_row(&weight_rows_[(chunk * stride_ + draw) * weights_.size() * chunk_samples]);
    } else {
      __builtin_prefetch(&members_[chunk * stride_ + draw]);
    }
  }
}

void CoarseDraws::round_weights() {
  for (const Sum& sum : scoring_.effects)
    coarsest_unit_ =
        std::max(coarsest_unit_, weights_.emplace_back(sum.weights, refines() ? refined_lengths : word_lengths).unit);
  for (const Sum& sum : scoring_.nuisance) weights_.emplace_back(sum.weights, byte_lengths);
  nuisance_error_ = joint_error(scoring_.nuisance, std::span(weights_).subspan(scoring_.effects.size()));
}

void CoarseDraws::prepare(Draws draws, std::span<const double> mixings) {
  count_ = divide_up(draws.size(), simd::verdict_draws) * simd::verdict_draws;
  stride_ = count_ + 8;
  draws_ = draws;
  memberships_.clear();
  if (design_.is_regression()) return prepare_weights(draws, mixings);
  if (uses_tables()) prepare_subsets(draws);
}

void CoarseDraws::prepare_subsets(Draws draws) {
  members_.assign(boundaries_.size() * chunks_ * stride_, 0);
  const std::size_t n = design_.size();
  // A byte for each sample. Flipped pairs come from the second half of the samples.
  std::vector<std::uint8_t> is_member(2 * n + 64);
  const std::uint8_t* bytes = &is_member[design_.paired() ? n : 0];
  for (std::size_t draw = 0; draw < draws.size(); ++draw) {
    std::ranges::fill(is_member, 0);
    std::size_t first = 0;
    for (std::size_t b = 0; b < boundaries_.size(); first = boundaries_[b++]) {
      load_ahead(
          boundaries_[b] - first, [slots = draws[draw] + first](std::size_t i) { return slots[i]; },
          [to = is_member.data()](std::size_t /*i*/, std::uint32_t sample) { to[sample] = 1; });
      for (std::size_t chunk = 0; chunk < chunks_; ++chunk) {
        std::uint64_t bits = 0;
        for (std::size_t i = 0; i < chunk_samples; i += 8) {
          // The product gathers the lowest bits of eight bytes in its highest byte.
          std::uint64_t eight = 0;
          std::memcpy(&eight, bytes + chunk * chunk_samples + i, sizeof eight);
          bits |= eight * 0x0102040810204080 >> 56U << i;
        }
        members_[(b * chunks_ + chunk) * stride_ + draw] = bits & ((std::uint64_t{1} << chunk_samples) - 1);
      }
    }
  }
}

void CoarseDraws::prepare_memberships() {
  const std::size_t groups = divide_up(count_, simd::membership_draws);
  memberships_.resize(boundaries_.size() * groups * chunks_ * chunk_samples);
  for (std::size_t row = 0; row < boundaries_.size() * chunks_; ++row) {
    for (std::size_t first = 0; first < count_; first += simd::membership_words) {
      const std::size_t group = row / chunks_ * groups + first / simd::membership_draws;
      const std::size_t bit = first % simd::membership_draws / simd::membership_words;
      simd::Membership* of_chunk = &memberships_[(group * chunks_ + row % chunks_) * chunk_samples];
      for (std::size_t half = 0; half < chunk_samples; half += 32) {
        simd::Membership subsets;
        for (std::size_t word = 0; word < subsets.size(); ++word)
          subsets[word] = static_cast<std::uint32_t>(members_[row * stride_ + first + word] >> half);
        for (std::size_t sample = half; sample < std::min(half + 32, chunk_samples); ++sample) {
          for (std::size_t word = 0; word < subsets.size(); ++word)
            of_chunk[sample][word] |= (subsets[word] >> (sample - half) & 1U) << bit;
        }
      }
    }
  }
}

void CoarseDraws::choose_mixed_units(std::span<const double> mixings) {
  const std::size_t effects = weights_.size();
  for (RoundedWeights& weights : weights_) weights.length = 1;
  for (std::size_t row = 0; row * effects < mixings.size(); ++row) {
    // By the triangle inequality, no part of the mixed weights is longer by more than this factor.
    double growth = 0;
    for (const double factor : mixings.subspan(row * effects, effects)) growth += std::abs(factor);
    weights_[row % effects].length = std::max(weights_[row % effects].length, growth);
  }
  for (RoundedWeights& weights : weights_) {
    weights.unit = coarsest_unit_ * weights.length;
    weights.error = 0;
  }
}

void CoarseDraws::round_mixed_weights(const double* mixing, std::size_t effect) {
  mixed_.assign(design_.size(), 0);
  for (std::size_t j = 0; j <= effect; ++j) {
    const double factor = mixing[effect * weights_.size() + j];
    const std::vector<double>& weights = scoring_.effects[j].weights;
    for (std::size_t slot = 0; slot < mixed_.size(); ++slot) mixed_[slot] += factor * weights[slot];
  }
  RoundedWeights& rounded = weights_[effect];
  rounded.error = std::max(rounded.error, round_to_wholes(mixed_, rounded.unit, rounded.wholes.data()));
}

void CoarseDraws::prepare_weights(Draws draws, std::span<const double> mixings) {
  if (weights_.empty()) round_weights();
  if (!mixings.empty()) choose_mixed_units(mixings);
  const std::size_t rows = stride_ * weights_.size();
  weight_rows_.resize(chunks_ * rows * chunk_samples);
  std::vector<std::int16_t> by_sample(chunks_ * chunk_samples);
  std::vector<std::int16_t> bytes(by_sample.size());
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t draw = row / weights_.size();
    if (draw < draws.size()) {
      if (!mixings.empty()) round_mixed_weights(&mixings[draw * mixing_size(scoring_)], row % weights_.size());
      const std::span<const std::int16_t> wholes = weights_[row % weights_.size()].wholes;
      design_.paired() ? flip_weights(wholes, draws[draw], by_sample.data())
                       : scatter(wholes, draws[draw], by_sample.data());
    } else {
      std::ranges::fill(by_sample, 0);
    }
    const std::int16_t* weights = by_sample.data();
    if (row % weights_.size() >= scoring_.effects.size()) {
      for (std::size_t i = 0; i < bytes.size(); i += 2)
        bytes[i] = bytes[i + 1] = simd::byte_weights(by_sample[i], by_sample[i + 1]);
      weights = bytes.data();
    }
    for (std::size_t chunk = 0; chunk < chunks_; ++chunk) {
      std::memcpy(&weight_rows_[(chunk * rows + row) * chunk_samples], weights + chunk * chunk_samples,
                  chunk_samples * sizeof(std::int16_t));
    }
  }
}

void CoarseDraws::sum_subsets(const simd::Tile& tile, unsigned bits, Range run, simd::TileRow* sums) const {
  if (!uses_tables()) return simd::sum_slots(tile, draws_in(draws_, run), boundaries_, sums, run.size());
  for (std::size_t b = 0; b < boundaries_.size(); ++b) {
    const simd::Subsets subsets{&members_[b * chunks_ * stride_ + run.begin], stride_, run.size()};
    simd::sum_subsets(tile, bits, subsets, sums + b * run.size());
  }
}

void CoarseDraws::sum_sparse(std::span<const simd::SparseLane> lanes, Range run, simd::TileRow* sums) {
  if (lanes.empty()) return;
  if (memberships_.empty()) prepare_memberships();
  for (std::size_t b = 0; b < boundaries_.size(); ++b) {
    const std::size_t group = b * divide_up(count_, simd::membership_draws) + run.begin / simd::membership_draws;
    for (const simd::SparseLane& lane : lanes) {
      simd::sum_sparse_lane(lane, &memberships_[group * chunks_ * chunk_samples], run.begin % simd::membership_draws,
                            run.size(), sums + b * run.size());
    }
  }
}

void CoarseDraws::sum_products(const simd::Tile& tile, const simd::Tile& bytes, Range run, simd::TileRow* sums) const {
  const std::size_t terms = weights_.size();
  const std::size_t effects = scoring_.effects.size();
  const std::int16_t* rows = &weight_rows_[run.begin * terms * chunk_samples];
  simd::sum_products(tile, {rows, stride_ * terms, run.size(), terms, 0, effects}, product_shift(), sums);
  if (effects < terms) simd::sum_byte_products(bytes, {rows, stride_ * terms, run.size(), terms, effects, terms}, sums);
}

}  // namespace simbatch::permutation
