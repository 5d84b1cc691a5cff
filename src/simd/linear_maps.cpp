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

/// A complex number in each lane. In memory the imaginary parts follow the real ones.
struct Complex {
  static constexpr std::size_t room = 2 * lanes;

  static HWY_INLINE Complex at(const double* values, std::size_t i) {
    return {load(values + i * room), load(values + i * room + lanes)};
  }
  HWY_INLINE void put(double* values, std::size_t i) const {
    store(real, values + i * room);
    store(imaginary, values + i * room + lanes);
  }
  [[nodiscard]] HWY_INLINE Complex plus(Complex other) const {
    return {real + other.real, imaginary + other.imaginary};
  }
  [[nodiscard]] HWY_INLINE Complex minus(Complex other) const {
    return {real - other.real, imaginary - other.imaginary};
  }
  [[nodiscard]] HWY_INLINE Complex plus_i(Complex other) const {
    return {real - other.imaginary, imaginary + other.real};
  }
  [[nodiscard]] HWY_INLINE Complex minus_i(Complex other) const {
    return {real + other.imaginary, imaginary - other.real};
  }
  [[nodiscard]] HWY_INLINE Complex times(Phase phase) const {
    return {fused(real, all(phase.real), hn::Neg(imaginary * all(phase.imaginary))),
            fused(real, all(phase.imaginary), imaginary * all(phase.real))};
  }
  [[nodiscard]] HWY_INLINE Complex times_conjugate(Phase phase) const {
    return {fused(real, all(phase.real), imaginary * all(phase.imaginary)),
            fused(imaginary, all(phase.real), hn::Neg(real * all(phase.imaginary)))};
  }

  Vector real;
  Vector imaginary;
};

/// One stage of a Fourier transform of radix 4. It leaves four quarters, each to be transformed by itself. `step` is
/// the count of roots over `4 * quarter`.
HWY_INLINE void split(const Phase* roots, std::size_t step, std::size_t quarter, double* values) {
  for (std::size_t k = 0; k < quarter; ++k) {
    const auto at = [&](std::size_t part) HWY_ATTR { return Complex::at(values, k + part * quarter); };
    const Complex even_sum = at(0).plus(at(2));
    const Complex even_gap = at(0).minus(at(2));
    const Complex odd_sum = at(1).plus(at(3));
    const Complex odd_gap = at(1).minus(at(3));
    const auto put = [&](std::size_t part, Complex value) HWY_ATTR {
      (quarter == 1 || part == 0 ? value : value.times(roots[part * k * step])).put(values, k + part * quarter);
    };
    put(0, even_sum.plus(odd_sum));
    put(1, even_gap.minus_i(odd_gap));
    put(2, even_sum.minus(odd_sum));
    put(3, even_gap.plus_i(odd_gap));
  }
}

/// Undoes `split`, up to a factor of 4.
HWY_INLINE void join(const Phase* roots, std::size_t step, std::size_t quarter, double* values) {
  for (std::size_t k = 0; k < quarter; ++k) {
    const auto at = [&](std::size_t part) HWY_ATTR {
      const Complex value = Complex::at(values, k + part * quarter);
      return quarter == 1 || part == 0 ? value : value.times_conjugate(roots[part * k * step]);
    };
    const std::array parts{at(0), at(1), at(2), at(3)};
    const Complex even_sum = parts[0].plus(parts[2]);
    const Complex odd_sum = parts[0].minus(parts[2]);
    const Complex even_gap = parts[1].plus(parts[3]);
    const Complex odd_gap = parts[1].minus(parts[3]);
    even_sum.plus(even_gap).put(values, k);
    odd_sum.plus_i(odd_gap).put(values, k + quarter);
    even_sum.minus(even_gap).put(values, k + 2 * quarter);
    odd_sum.minus_i(odd_gap).put(values, k + 3 * quarter);
  }
}

/// Transforms `size` values, which leaves them in a scrambled order. With `filters` it then multiplies them by `filter`
/// and transforms them back. Going depth first keeps the work in the cache.
template <bool filters>
void fourier(const Phase* roots, std::size_t step, const Phase* filter, std::size_t size, double* values) {
  const auto in_pair = [&](std::size_t first) HWY_ATTR {
    const Complex sum = Complex::at(values, first).plus(Complex::at(values, first + 1));
    const Complex gap = Complex::at(values, first).minus(Complex::at(values, first + 1));
    const Complex low = filters ? sum.times(filter[first]) : sum;
    const Complex high = filters ? gap.times(filter[first + 1]) : gap;
    (filters ? low.plus(high) : low).put(values, first);
    (filters ? low.minus(high) : high).put(values, first + 1);
  };
  const std::size_t quarter = size / 4;
  if (quarter == 1) {
    split(roots, step, 1, values);
    if (!filters) return;
    for (std::size_t i = 0; i < 4; ++i) Complex::at(values, i).times(filter[i]).put(values, i);
    return join(roots, step, 1, values);
  }
  split(roots, step, quarter, values);
  for (std::size_t first = 0; first < size; first += quarter) {
    if (quarter == 2)
      in_pair(first);
    else
      fourier<filters>(roots, 4 * step, filter + first, quarter, values + first * Complex::room);
  }
  if (filters) join(roots, step, quarter, values);
}

void filter_kernel(Chirp& chirp) {
  const std::size_t size = chirp.filter.size();
  Column values(size * Complex::room);
  for (std::size_t i = 0; i < size; ++i)
    Complex{all(chirp.filter[i].real), all(chirp.filter[i].imaginary)}.put(values.data(), i);
  fourier<false>(chirp.roots.data(), 1, chirp.filter.data(), size, values.data());
  const double share = 1 / static_cast<double>(size);
  for (std::size_t i = 0; i < size; ++i)
    chirp.filter[i] = {share * values[i * Complex::room], share * values[i * Complex::room + lanes]};
}

void convolve_kernel(const Chirp& chirp, const RowsToMap& rows) {
  const std::size_t size = chirp.filter.size();
  Column values(size * Complex::room);
  for (std::size_t at = 0; at < rows.count; at += lanes) {
    for (std::size_t k = 0; k < rows.from.size(); ++k) {
      const Vector x = load(rows.from[k] + at);
      Complex{x * all(chirp.before[k].real), x * all(chirp.before[k].imaginary)}.put(values.data(), k);
    }
    std::fill(values.data() + rows.from.size() * Complex::room, values.data() + values.size(), 0);
    fourier<true>(chirp.roots.data(), 1, chirp.filter.data(), size, values.data());
    for (std::size_t j = 0; j < rows.to.size(); ++j)
      store(Complex::at(values.data(), j).times(chirp.after[j]).imaginary, rows.to[j] + at);
  }
}

}  // namespace
}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(multiply_kernel);
HWY_EXPORT(midpoints_kernel);
HWY_EXPORT(filter_kernel);
HWY_EXPORT(convolve_kernel);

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

void transform_filter(Chirp& chirp) { HWY_DYNAMIC_DISPATCH(filter_kernel)(chirp); }

void convolve(const Chirp& chirp, const RowsToMap& rows) { HWY_DYNAMIC_DISPATCH(convolve_kernel)(chirp, rows); }

}  // namespace simbatch::simd
#endif
