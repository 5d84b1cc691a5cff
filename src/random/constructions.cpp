#include "random/constructions.hpp"

#include <algorithm>
#include <array>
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

using Path = std::vector<double>;

/// The first principal components of a path. At the time j, component k from 0 is a multiple of
/// sin((2k + 1) j pi / (2 steps + 1)).
std::vector<Path> sine_waves(std::size_t steps, std::size_t count) {
  const std::size_t half_turn = 2 * steps + 1;
  simd::Column sines(2 * half_turn);
  for (std::size_t i = 0; i < sines.size(); ++i)
    sines[i] = std::numbers::pi * static_cast<double>(i) / static_cast<double>(2 * half_turn);
  simd::apply(simd::Function::sin, sines.data(), sines.size(), sines.data());
  std::vector<Path> waves(count);
  for (std::size_t k = 0; k < count; ++k) {
    const double amplitude = 1 / (std::sqrt(static_cast<double>(half_turn)) * sines[2 * k + 1]);
    for (std::size_t j = 1; j <= steps; ++j) {
      const std::size_t angle = (2 * k + 1) * j;
      waves[k].push_back((angle / half_turn % 2 == 0 ? amplitude : -amplitude) * sines[2 * (angle % half_turn)]);
    }
  }
  return waves;
}

simd::BlockedMatrix with_columns(const std::vector<Path>& columns) {
  std::vector<double> entries;
  for (std::size_t row = 0; row < columns.front().size(); ++row) {
    for (const Path& column : columns) entries.push_back(column[row]);
  }
  return {entries, columns.front().size()};
}

/// A product of Householder's reflections. It takes x to x plus the sum over k of (normals[k] . x) shifts[k].
struct Rotation {
  std::vector<Path> normals;
  std::vector<Path> shifts;

  /// Has the next axis go to `direction`: a unit vector at right angles to the earlier ones, and not close to that
  /// axis.
  void add(const Path& direction) {
    Path normal = moved(direction, shifts, normals);
    normal[normals.size()] -= 1;
    Path shift = moved(normal, normals, shifts);
    const double factor = -2 / std::inner_product(normal.begin(), normal.end(), normal.begin(), 0.0);
    for (double& entry : shift) entry *= factor;
    normals.push_back(std::move(normal));
    shifts.push_back(std::move(shift));
  }

  static Path moved(const Path& x, const std::vector<Path>& measures, const std::vector<Path>& moves) {
    Path sum = x;
    for (std::size_t k = 0; k < measures.size(); ++k) {
      const double size = std::inner_product(x.begin(), x.end(), measures[k].begin(), 0.0);
      for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += size * moves[k][i];
    }
    return sum;
  }
};

std::vector<simd::Midpoint> midpoints_of(std::uint32_t steps) {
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
  return midpoints;
}

/// The components from which a bridge makes `path`.
Path components_of(const Path& path, const std::vector<simd::Midpoint>& bridge) {
  const auto at = [&](std::uint32_t point) { return point == 0 ? 0 : path[point - 1]; };
  Path components;
  for (const simd::Midpoint& mid : bridge)
    components.push_back((at(mid.point) - mid.of_left * at(mid.left) - mid.of_right * at(mid.right)) / mid.of_input);
  return components;
}

/// A bridge whose components are first rotated, so that the leading ones make the principal components.
struct RotatedBridge {
  std::vector<simd::Midpoint> bridge;
  simd::BlockedMatrix normals;
  simd::BlockedMatrix shifts;

  void operator()(const simd::RowsToMap& rows) const {
    const std::size_t steps = bridge.size();
    const std::size_t stride = simd::padded(rows.count) + 8;
    std::vector<simd::Operand> starts(steps);
    std::ranges::transform(rows.from, starts.begin(), simd::Operand::of);
    // The bridge reads each component where it then writes the point.
    std::vector<double*> rotated;
    for (const simd::Midpoint& mid : bridge) rotated.push_back(rows.to[mid.point - 1]);
    simd::Column room(leading_components * stride);
    std::array<double*, leading_components> sizes{};
    for (std::size_t k = 0; k < sizes.size(); ++k) sizes.at(k) = room.data() + k * stride;
    simd::multiply(normals, {}, {rows.from, sizes, rows.count});
    simd::multiply(shifts, starts, {sizes, rotated, rows.count});
    simd::fill_midpoints(bridge, {rotated, rows.to, rows.count});
  }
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
  return {[bridge = midpoints_of(steps)](const simd::RowsToMap& rows) { simd::fill_midpoints(bridge, rows); }, 2};
}

PathConstruction path_by_principal_components(std::uint32_t steps) {
  if (steps <= most_components) {
    return {[matrix = with_columns(sine_waves(steps, steps))](const simd::RowsToMap& rows) {
              simd::multiply(matrix, {}, rows);
            },
            1 + steps / 8.0};
  }
  std::vector<simd::Midpoint> bridge = midpoints_of(steps);
  Rotation rotation;
  for (const Path& wave : sine_waves(steps, leading_components)) rotation.add(components_of(wave, bridge));
  std::vector<double> normals;
  for (const Path& normal : rotation.normals) normals.insert(normals.end(), normal.begin(), normal.end());
  return {RotatedBridge{std::move(bridge), {normals, leading_components}, with_columns(rotation.shifts)},
          2 + leading_components / 4.0};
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
