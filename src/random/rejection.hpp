#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "random/stream.hpp"
#include "simd/variates.hpp"

namespace simbatch {

/// Retries the lanes of `out` that hold NaN until none is left. Those lanes are packed, so each attempt fills whole
/// vectors. `attempt(u, v, parameters, count, out)` turns two uniforms into a variate, or into NaN to try again.
template <std::size_t parameter_count, class Attempt>
void retry_rejected(const Draw& draw, const std::array<simd::Operand, parameter_count>& parameters, double* out,
                    Attempt attempt) {
  std::array<std::uint32_t, batch_size + simd::lane_group> places;
  std::size_t count = simd::list_rejected(out, draw.lanes.count, places.data());
  if (count == 0) return;
  // Where some lanes came with a value, these have had their first attempt.
  const bool retried = count < draw.lanes.count;
  std::array<Batch, parameter_count> columns;
  alignas(64) std::array<double, batch_size + simd::lane_group> u;
  alignas(64) std::array<double, batch_size + simd::lane_group> v;
  Batch values;
  for (std::uint32_t number = 1; count > 0; ++number) {
    if (draw.effort != nullptr && (retried || number > 1)) draw.effort->iterations += count;
    auto packed = parameters;
    for (std::size_t p = 0; p < parameter_count; ++p) {
      if (parameters[p].is_constant()) continue;
      for (std::size_t i = 0; i < count; ++i) columns[p][i] = parameters[p].column[places[i]];
      std::fill(columns[p].begin() + count, columns[p].begin() + simd::padded(count), columns[p][0]);
      packed[p].column = columns[p].data();
    }
    draw.uniform_pairs_at(number, std::span(places).first(count), u.data(), v.data());
    attempt(u.data(), v.data(), packed, count, values.data());
    std::size_t left = 0;
    for (std::size_t i = 0; i < count; ++i) {
      out[places[i]] = values[i];
      places[left] = places[i];
      left += std::isnan(values[i]) ? 1 : 0;
    }
    count = left;
  }
}

}  // namespace simbatch
