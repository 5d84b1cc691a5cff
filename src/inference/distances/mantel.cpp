#include "inference/distances/mantel.hpp"

#include <array>
#include <cfloat>
#include <cmath>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::distances {
namespace {

/// A smaller part of a matrix than this would be mostly rounding.
constexpr double least_part = 1e-6;

/// Of `term` for the number of each cell. Adding row by row keeps the error small.
template <class Term>
double sum_over_pairs(std::size_t samples, Term term) {
  double total = 0;
  for (std::size_t row = 1, cell = 0; row < samples; ++row) {
    double of_row = 0;
    for (const std::size_t end = cell + row; cell < end; ++cell) of_row += term(cell);
    total += of_row;
  }
  return total;
}

double product_of(const Triangle& one, const Triangle& other) {
  return sum_over_pairs(one.samples(), [a = one.cells(), b = other.cells()](std::size_t i) { return a[i] * b[i]; });
}

/// Gives it the length 1, and returns the length that it had.
double normalise(Triangle& matrix) {
  const double length = std::sqrt(product_of(matrix, matrix));
  for (double& cell : matrix.cells()) cell /= length;
  return length;
}

/// Returns the share of the matrix's length that is left once it is centred.
double standardise(Triangle& matrix) {
  const std::span cells = matrix.cells();
  const double largest = std::ranges::max(cells);
  for (double& cell : cells) cell /= largest;
  normalise(matrix);
  const double total = sum_over_pairs(matrix.samples(), [&](std::size_t i) { return cells[i]; });
  for (double& cell : cells) cell -= total / static_cast<double>(cells.size());
  return normalise(matrix);
}

/// Adds the products of each of `count` rows of weights with the values of the samples in their places. The four parts
/// of a sum hide the latency of its additions.
template <std::size_t count>
void add_row(const double* values, const std::uint32_t* sample_at, std::size_t size,
             std::array<const double*, count> weights, double* sums) {
  constexpr std::size_t width = 4;
  using Two = double __attribute__((vector_size(16)));
  std::array<Two, count> low{};
  std::array<Two, count> high{};
  std::size_t j = 0;
  for (; j + width <= size; j += width) {
    const Two first{values[sample_at[j]], values[sample_at[j + 1]]};
    const Two second{values[sample_at[j + 2]], values[sample_at[j + 3]]};
    for (std::size_t k = 0; k < count; ++k) {
      low[k] += first * Two{weights[k][j], weights[k][j + 1]};
      high[k] += second * Two{weights[k][j + 2], weights[k][j + 3]};
    }
  }
  for (std::size_t k = 0; k < count; ++k) {
    double sum = (low[k][0] + high[k][0]) + (low[k][1] + high[k][1]);
    for (std::size_t rest = j; rest < size; ++rest) sum += values[sample_at[rest]] * weights[k][rest];
    sums[k] += sum;
  }
}

}  // namespace

Mantel::Mantel(std::vector<Triangle> matrices, const Words& sources, bool on_ranks, std::string name) {
  const std::size_t n = facts_.samples = matrices.front().samples();
  const double rounding = 4 * static_cast<double>(n) * DBL_EPSILON;
  double error = 0;
  for (std::size_t m = 0; m < matrices.size(); ++m) {
    leave_if_signalled();
    if (on_ranks) permutation::rank(matrices[m].cells(), distance_noise);
    const double part = standardise(matrices[m]);
    if (!(part > least_part)) refuse("{}: all distances are equal, so they have no correlation", sources[m]);
    error += ((on_ranks ? 0 : distance_noise) + rounding) / part;
  }
  if (matrices.size() == 3) {
    const std::span<const double> control = matrices[2].cells();
    const double overlap = product_of(matrices[1], matrices[2]);
    for (std::size_t i = 0; i < control.size(); ++i) matrices[1].cells()[i] -= overlap * control[i];
    const double part = normalise(matrices[1]);
    const bool explains_first =
        1 - std::abs(product_of(matrices[0], matrices[2])) < least_part * least_part + 4 * error;
    if (explains_first || !(part > least_part)) {
      refuse("{} explains the distances of {} entirely, so there is no partial correlation", sources[2],
             sources[explains_first ? 0 : 1]);
    }
    error /= part;
  }
  square_.resize(n * n);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j) square_[i * n + j] = i == j ? 0 : matrices.front().at(i, j);
  }
  matrices.erase(matrices.begin());
  weights_ = std::move(matrices);
  facts_.sums = weights_.size();
  facts_.tolerance = 2 * error;
  facts_.cost_per_draw = static_cast<double>(n) * (10 + 0.1 * static_cast<double>(n * (1 + facts_.sums)));
  const std::vector<double> sums = observed_sums();
  facts_.tests = {{std::move(name), std::clamp(Mantel::statistic(0, sums.front(), sums.back()), -1.0, 1.0)}};
}

double Mantel::statistic(std::size_t /*test*/, double own_sum, double shared_sum) const {
  if (std::abs(own_sum) <= facts_.tolerance) return 0;
  return weights_.size() == 1 ? own_sum : own_sum / std::sqrt(std::max(1 - shared_sum * shared_sum, facts_.tolerance));
}

std::vector<double> Mantel::add_up(std::span<const std::uint32_t> places, const Interrupt& interrupt) const {
  // A sample's row of values is read in random order, so it serves several draws while it is in the cache.
  constexpr std::size_t draws_at_once = 32;
  const std::size_t n = facts_.samples;
  const std::size_t draws = places.size() / n;
  std::vector<double> sums(draws * facts_.sums);
  std::vector<std::uint32_t> sample_at(draws_at_once * n);
  for (std::size_t first = 0; first < draws; first += draws_at_once) {
    const std::size_t count = std::min(draws_at_once, draws - first);
    for (std::size_t draw = 0; draw < count; ++draw) {
      for (std::uint32_t sample = 0; sample < n; ++sample)
        sample_at[draw * n + places[(first + draw) * n + sample]] = sample;
    }
    for (std::size_t sample = 0; sample < n; ++sample) {
      interrupt.check();
      const double* values = &square_[sample * n];
      for (std::size_t draw = 0; draw < count; ++draw) {
        const std::size_t place = places[(first + draw) * n + sample];
        const double* own = weights_.front().row(place).data();
        double* to = &sums[(first + draw) * facts_.sums];
        facts_.sums == 1 ? add_row<1>(values, &sample_at[draw * n], place, {own}, to)
                         : add_row<2>(values, &sample_at[draw * n], place, {own, weights_[1].row(place).data()}, to);
      }
    }
  }
  return sums;
}

bool Mantel::are_alike(std::size_t one, std::size_t other) const {
  for (const Triangle& weights : weights_) {
    for (std::size_t third = 0; third < facts_.samples; ++third) {
      if (third != one && third != other && weights.at(one, third) != weights.at(other, third)) return false;
    }
  }
  return true;
}

std::vector<std::uint32_t> Mantel::kinds_of_places() const {
  std::vector<std::size_t> firsts;
  std::vector<std::uint32_t> kinds;
  for (std::size_t place = 0; place < facts_.samples; ++place) {
    const auto like = std::ranges::find_if(firsts, [&](std::size_t first) { return are_alike(first, place); });
    kinds.push_back(static_cast<std::uint32_t>(like - firsts.begin()));
    if (like == firsts.end()) firsts.push_back(place);
  }
  return kinds;
}

}  // namespace simbatch::distances
