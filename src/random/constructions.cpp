#include "random/constructions.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "core/signals.hpp"
#include "random/stream.hpp"
#include "simd/functions.hpp"
#include "simd/sums.hpp"

namespace simbatch {
namespace {

/// exp(2 pi i k / parts) for k below `parts`.
std::vector<simd::Phase> circle_in(std::size_t parts) {
  simd::Column sines(parts / 2 + 1);
  for (std::size_t k = 0; k < sines.size(); ++k)
    sines[k] = 2 * std::numbers::pi * static_cast<double>(k) / static_cast<double>(parts);
  simd::Column cosines(sines.size());
  simd::apply(simd::Function::cos, sines.data(), sines.size(), cosines.data());
  simd::apply(simd::Function::sin, sines.data(), sines.size(), sines.data());
  std::vector<simd::Phase> circle(parts);
  for (std::size_t k = 0; k < parts; ++k)
    circle[k] =
        k < sines.size() ? simd::Phase{cosines[k], sines[k]} : simd::Phase{cosines[parts - k], -sines[parts - k]};
  return circle;
}

/// At the time j, component k from 0 is amplitude(k) sin((2k + 1) j pi / (2 steps + 1)).
class SineWaves {
 public:
  explicit SineWaves(std::size_t steps) : steps_(steps), circle_(circle_in(4 * (2 * steps + 1))) {}

  [[nodiscard]] simd::BlockedMatrix matrix() const {
    std::vector<double> entries(steps_ * steps_);
    for (std::size_t k = 0; k < steps_; ++k) {
      const double size = amplitude(k);
      for (std::size_t j = 1; j <= steps_; ++j) entries[(j - 1) * steps_ + k] = size * turn((2 * k + 1) * j).imaginary;
    }
    return {entries, steps_};
  }

  /// By (2k + 1) j = k^2 + j (j + 1) - (j - k)^2.
  [[nodiscard]] simd::Chirp chirp(std::size_t size) const {
    const auto conjugate = [](simd::Phase phase) { return simd::Phase{phase.real, -phase.imaginary}; };
    simd::Chirp chirp{{}, {}, std::vector<simd::Phase>(size), circle_in(size)};
    std::ranges::transform(chirp.roots, chirp.roots.begin(), conjugate);
    for (std::size_t k = 0; k < steps_; ++k) {
      chirp.before.push_back({amplitude(k) * turn(k * k).real, amplitude(k) * turn(k * k).imaginary});
      chirp.after.push_back(turn((k + 1) * (k + 2)));
      // Row k holds the time k + 1.
      chirp.filter[k] = conjugate(turn((k + 1) * (k + 1)));
      chirp.filter[size - 1 - k] = conjugate(turn(k * k));
    }
    simd::transform_filter(chirp);
    return chirp;
  }

 private:
  /// exp(i pi count / (2 steps + 1))
  [[nodiscard]] simd::Phase turn(std::size_t count) const { return circle_[count % (circle_.size() / 2) * 2]; }
  [[nodiscard]] double amplitude(std::size_t k) const {
    return 1 / (std::sqrt(static_cast<double>(2 * steps_ + 1)) * circle_[2 * k + 1].imaginary);
  }

  std::size_t steps_;
  std::vector<simd::Phase> circle_;
};

/// What an entry of a covariance is measured against.
double scale_of(std::span<const double> covariance, std::size_t size, std::size_t i, std::size_t j) {
  return std::sqrt(std::abs(covariance[i * size + i] * covariance[j * size + j]));
}

void check_symmetry(std::span<const double> covariance, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      if (!(std::abs(covariance[i * size + j] - covariance[j * size + i]) <= 1e-10 * scale_of(covariance, size, i, j)))
        throw RandomFault("the covariance matrix must be symmetric and finite");
    }
  }
}

void check_remainder(double rest, double scale) {
  if (!(std::abs(rest) <= 1e-6 * scale)) throw RandomFault("the covariance matrix is not positive semidefinite");
}

/// Cholesky's columns, each for the element that those before it explain least. That stays accurate when the matrix is
/// singular or nearly so.
std::vector<simd::Column> pivoted_columns(std::span<const double> covariance, std::size_t size) {
  std::vector<double> rest(covariance.begin(), covariance.end());
  std::vector<simd::Column> columns;
  while (columns.size() < size) {
    leave_if_signalled();
    std::size_t pivot = size;
    double greatest = 1e-12;
    for (std::size_t i = 0; i < size; ++i) {
      const double variance = covariance[i * size + i];
      if (!(variance > 0 && rest[i * size + i] / variance > greatest)) continue;
      greatest = rest[i * size + i] / variance;
      pivot = i;
    }
    if (pivot == size) break;
    simd::Column& column = columns.emplace_back(size);
    const double root = std::sqrt(rest[pivot * size + pivot]);
    for (std::size_t i = 0; i < size; ++i) column[i] = rest[pivot * size + i] / root;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j)
        rest[i * size + j] = i == pivot || j == pivot ? 0 : rest[i * size + j] - column[i] * column[j];
    }
  }
  for (std::size_t i = 0; i < rest.size(); ++i)
    check_remainder(rest[i], scale_of(covariance, size, i / size, i % size));
  return columns;
}

double inner_product_of(const simd::Column& x, const simd::Column& y) {
  return simd::shifted_products(x.data(), 0, y.data(), 0, x.size());
}

/// Hestenes's form of Jacobi's method: rotates pairs of columns until all are orthogonal, and sorts them by length. A
/// rotation keeps A A', so the covariance does not hang on how far this has converged.
void orthogonalise(std::vector<simd::Column>& columns) {
  constexpr int most_sweeps = 30;
  std::vector<double> squares(columns.size());
  bool has_rotated = true;
  for (int sweep = 0; has_rotated && sweep < most_sweeps; ++sweep) {
    has_rotated = false;
    for (std::size_t i = 0; i < columns.size(); ++i) squares[i] = inner_product_of(columns[i], columns[i]);
    for (std::size_t i = 0; i < columns.size(); ++i) {
      leave_if_signalled();
      const auto longest = std::max_element(squares.begin() + static_cast<std::ptrdiff_t>(i), squares.end());
      std::swap(columns[i], columns[longest - squares.begin()]);
      std::swap(squares[i], *longest);
      for (std::size_t j = i + 1; j < columns.size(); ++j) {
        const double product = inner_product_of(columns[i], columns[j]);
        if (!(std::abs(product) > 1e-9 * std::sqrt(squares[i]) * std::sqrt(squares[j]))) continue;
        const double ratio = (squares[i] - squares[j]) / (2 * product);
        const double tangent = std::copysign(1 / (std::abs(ratio) + std::sqrt(1 + ratio * ratio)), ratio);
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        const double sine = cosine * tangent;
        double* x = columns[i].data();
        double* y = columns[j].data();
        for (std::size_t k = 0; k < columns[i].size(); ++k)
          y[k] = cosine * y[k] - sine * std::exchange(x[k], cosine * x[k] + sine * y[k]);
        squares[i] += tangent * product;
        squares[j] -= tangent * product;
        has_rotated = true;
      }
    }
  }
}

}  // namespace

PathConstruction path_by_bridge(std::uint32_t steps) {
  std::vector<simd::Midpoint> midpoints{{steps, 0, 0, 0, 0, std::sqrt(steps)}};
  const auto halve = [&](std::uint32_t left, std::uint32_t right) {
    if (right - left < 2) return;
    const std::uint32_t point = left + (right - left) / 2;
    const double before = point - left;
    const double after = right - point;
    const double gap = before + after;
    midpoints.push_back({point, left, right, after / gap, before / gap, std::sqrt(before * after / gap)});
  };
  halve(0, steps);
  for (std::size_t i = 1; i < midpoints.size(); ++i) {
    const simd::Midpoint halved = midpoints[i];
    halve(halved.left, halved.point);
    halve(halved.point, halved.right);
  }
  std::ranges::stable_sort(std::span(midpoints).subspan(1), std::greater(),
                           [](const simd::Midpoint& mid) { return mid.right - mid.left; });
  return {[midpoints = std::move(midpoints)](const simd::RowsToMap& rows) { simd::fill_midpoints(midpoints, rows); },
          2};
}

PathConstruction path_by_principal_components(std::uint32_t steps) {
  const SineWaves waves(steps);
  const std::size_t size = std::bit_ceil(2 * std::size_t{steps});
  // The two ways round differently, so this choice is part of what fixes the results.
  const double by_matrix = steps / 8.0;
  const double by_chirp = static_cast<double>(size * std::bit_width(size)) / steps;
  if (by_matrix <= by_chirp)
    return {[matrix = waves.matrix()](const simd::RowsToMap& rows) { simd::multiply(matrix, {}, rows); },
            1 + by_matrix};
  return {[chirp = waves.chirp(size)](const simd::RowsToMap& rows) { simd::convolve(chirp, rows); }, 1 + by_chirp};
}

std::vector<double> cholesky_factor(std::span<const double> covariance, std::size_t size) {
  check_symmetry(covariance, size);
  std::vector<double> lower(size * size);
  for (std::size_t i = 0; i < size; ++i) {
    double* row = &lower[i * size];
    for (std::size_t j = 0; j <= i; ++j) {
      const double scale = scale_of(covariance, size, i, j);
      const double rest = covariance[i * size + j] - std::inner_product(row, row + j, &lower[j * size], 0.0);
      if (i == j ? rest <= 1e-12 * scale : lower[j * size + j] == 0)
        check_remainder(rest, scale);
      else
        row[j] = i == j ? std::sqrt(rest) : rest / lower[j * size + j];
    }
  }
  return lower;
}

std::vector<double> principal_factor(std::span<const double> covariance, std::size_t size) {
  check_symmetry(covariance, size);
  std::vector<simd::Column> columns = pivoted_columns(covariance, size);
  if (columns.empty()) columns.emplace_back(size);
  orthogonalise(columns);
  std::vector<double> factor(size * columns.size());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    // A rule for the sign lets the points of a sweep, whose matrices are alike, make alike vectors of common numbers.
    const double small = 1e-6 * std::sqrt(inner_product_of(columns[k], columns[k]));
    const auto first = std::ranges::find_if(columns[k], [&](double entry) { return std::abs(entry) > small; });
    const double sign = first != columns[k].end() && *first < 0 ? -1 : 1;
    for (std::size_t i = 0; i < size; ++i) factor[i * columns.size() + k] = sign * columns[k][i];
  }
  return factor;
}

}  // namespace simbatch
