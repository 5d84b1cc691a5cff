#include "simd/linear_maps.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/linear_maps.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

void multiply_kernel(const BlockedMatrix& matrix, std::span<const Operand> starts, const RowsToMap& rows) {
  constexpr std::size_t block = BlockedMatrix::block;
  Column panel(2 * lanes * rows.from.size());
  for (std::size_t at = 0; at < rows.count; at += 2 * lanes) {
    for (std::size_t k = 0; k < rows.from.size(); ++k) {
      store(load(rows.from[k] + at), panel.data() + 2 * k * lanes);
      store(load(rows.from[k] + at + lanes), panel.data() + (2 * k + 1) * lanes);
    }
    const double* entries = matrix.values.data();
    for (std::size_t first = 0; first < rows.to.size(); first += block) {
      std::array<Vector, block> left;
      std::array<Vector, block> right;
#pragma GCC unroll 6
      for (std::size_t i = 0; i < block; ++i) {
        left[i] = first + i < starts.size() ? load(starts[first + i], at) : all(0);
        right[i] = first + i < starts.size() ? load(starts[first + i], at + lanes) : all(0);
      }
      const double* end = panel.data() + 2 * lanes * matrix.widths[first / block];
      for (const double* inputs = panel.data(); inputs != end; inputs += 2 * lanes, entries += block) {
        const Vector x = load(inputs);
        const Vector y = load(inputs + lanes);
#pragma GCC unroll 6
        for (std::size_t i = 0; i < block; ++i) {
          const Vector entry = all(entries[i]);
          left[i] = fused(x, entry, left[i]);
          right[i] = fused(y, entry, right[i]);
        }
      }
#pragma GCC unroll 6
      for (std::size_t i = 0; i < block; ++i) {
        if (first + i >= rows.to.size()) continue;
        store(left[i], rows.to[first + i] + at);
        store(right[i], rows.to[first + i] + at + lanes);
      }
    }
  }
}

void midpoints_kernel(std::span<const Midpoint> midpoints, const RowsToMap& rows) {
  const auto point_at = [&](std::uint32_t point) {
    return point == 0 ? Operand::all(0) : Operand::of(rows.to[point - 1]);
  };
  for (std::size_t i = 0; i < midpoints.size(); ++i) {
    const Midpoint mid = midpoints[i];
    const Operand left = point_at(mid.left);
    const Operand right = point_at(mid.right);
    const double* input = rows.from[i];
    double* out = rows.to[mid.point - 1];
    for (std::size_t at = 0, count = rows.count; at < count; at += lanes) {
      const Vector mean = fused(load(right, at), all(mid.of_right), load(left, at) * all(mid.of_left));
      store(fused(load(input + at), all(mid.of_input), mean), out + at);
    }
  }
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(multiply_kernel);
HWY_EXPORT(midpoints_kernel);

BlockedMatrix::BlockedMatrix(std::span<const double> entries, std::size_t rows) {
  const std::size_t columns = entries.size() / rows;
  for (std::size_t first = 0; first < rows; first += block) {
    const std::size_t begin = values.size();
    std::size_t width = 0;
    for (std::size_t column = 0; column < columns; ++column) {
      for (std::size_t row = first; row < first + block; ++row) {
        values.push_back(row < rows ? entries[row * columns + column] : 0);
        if (values.back() != 0) width = column + 1;
      }
    }
    values.resize(begin + width * block);
    widths.push_back(width);
  }
}

void multiply(const BlockedMatrix& matrix, std::span<const Operand> starts, const RowsToMap& rows) {
  HWY_DYNAMIC_DISPATCH(multiply_kernel)(matrix, starts, rows);
}

void fill_midpoints(std::span<const Midpoint> midpoints, const RowsToMap& rows) {
  HWY_DYNAMIC_DISPATCH(midpoints_kernel)(midpoints, rows);
}

}  // namespace simbatch::simd
#endif
