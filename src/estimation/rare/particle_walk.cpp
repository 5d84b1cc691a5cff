#include "estimation/rare/particle_walk.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace simbatch::rare {

namespace {

constexpr double wanted_acceptance = 0.35;

double mean_of(const simd::Column& column) {
  return std::accumulate(column.begin(), column.end(), 0.0) / static_cast<double>(column.size());
}

template <class Values>
double spread_of(const Values& values, double mean) {
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return std::sqrt(squares / static_cast<double>(values.size()));
}

/// The step of a Crank-Nicolson proposal: `keep` z + `step` times a new normal variate.
struct Blend {
  explicit Blend(double wanted) : step(std::min(wanted, 1.0)), keep(std::sqrt(1 - step * step)) {}
  double step;
  double keep;
};

}  // namespace

void Walk::step_by_spread(Cloud& cloud, const Cloud& guides, double length) {
  simd::Column noise(cloud.size);
  for (std::size_t k = 0; k < cloud.z.size(); ++k) {
    simd::Column& column = cloud.z[k];
    // Copies of one particle have no spread at all.
    const double spread = spread_of(guides.z[k], mean_of(guides.z[k]));
    const Blend blend(length * (spread > 1e-14 ? std::min(spread, 1.0) : 0.1));
    space_->dice.normals(noise);
    for (std::size_t i = 0; i < cloud.size; ++i) column[i] = blend.keep * column[i] + blend.step * noise[i];
  }
}

void Walk::step_across(Cloud& cloud, const Cloud& guides, double length) {
  Numbers direction;
  for (const simd::Column& column : guides.z) direction.push_back(mean_of(column));
  const double norm = std::sqrt(std::inner_product(direction.begin(), direction.end(), direction.begin(), 0.0));
  if (norm == 0) return;
  const Blend across(length);
  Numbers before(cloud.size);
  Numbers after(cloud.size);
  Numbers of_guides(guides.size);
  simd::Column noise(cloud.size);
  for (std::size_t k = 0; k < direction.size(); ++k) {
    const double part = direction[k] /= norm;
    for (std::size_t i = 0; i < guides.size; ++i) of_guides[i] += part * guides.z[k][i];
    simd::Column& column = cloud.z[k];
    space_->dice.normals(noise);
    for (std::size_t i = 0; i < cloud.size; ++i) {
      before[i] += part * column[i];
      column[i] = across.keep * column[i] + across.step * noise[i];
      after[i] += part * column[i];
    }
  }
  const Blend along(across.step * spread_of(of_guides, norm));
  space_->dice.normals(noise);
  for (std::size_t i = 0; i < cloud.size; ++i) after[i] = along.keep * before[i] + along.step * noise[i] - after[i];
  for (std::size_t k = 0; k < direction.size(); ++k) {
    for (std::size_t i = 0; i < cloud.size; ++i) cloud.z[k][i] += direction[k] * after[i];
  }
}

void Walk::renew(Cloud& cloud, double share) {
  simd::Column noise(cloud.size);
  simd::Column chances(cloud.size);
  for (simd::Column& column : cloud.z) {
    space_->dice.normals(noise);
    space_->dice.uniforms(chances);
    for (std::size_t i = 0; i < cloud.size; ++i) column[i] = chances[i] < share ? noise[i] : column[i];
  }
}

void Walk::mirror(Cloud& cloud) {
  std::vector<std::size_t> largest(cloud.size);
  Numbers sizes(cloud.size);
  for (std::size_t k = 0; k < cloud.z.size(); ++k) {
    for (std::size_t i = 0; i < cloud.size; ++i) {
      if (std::abs(cloud.z[k][i]) <= sizes[i]) continue;
      sizes[i] = std::abs(cloud.z[k][i]);
      largest[i] = k;
    }
  }
  simd::Column places(cloud.size);
  simd::Column chances(cloud.size);
  space_->dice.uniforms(places);
  space_->dice.uniforms(chances);
  for (std::size_t i = 0; i < cloud.size; ++i) {
    if (chances[i] < 0.25) {
      for (simd::Column& column : cloud.z) column[i] = -column[i];
      continue;
    }
    const auto other = static_cast<std::size_t>(places[i] * static_cast<double>(cloud.z.size()));
    if (chances[i] < 0.5) cloud.z[largest[i]][i] = -cloud.z[largest[i]][i];
    std::swap(cloud.z[largest[i]][i], cloud.z[std::min(other, cloud.z.size() - 1)][i]);
  }
}

Cloud Walk::propose(Move move, const Cloud& cloud) {
  const double length = lengths_.at(static_cast<std::size_t>(move));
  if (move == Move::renew || move == Move::mirror) {
    Cloud moved = cloud;
    if (move == Move::renew) renew(moved, length);
    if (move == Move::mirror) mirror(moved);
    return moved;
  }
  const std::array halves{cloud.part(0, cloud.size / 2), cloud.part(cloud.size / 2, cloud.size)};
  std::array moved = halves;
  for (std::size_t half = 0; half < 2; ++half) {
    if (move == Move::by_spread) step_by_spread(moved.at(half), halves.at(1 - half), length);
    if (move == Move::across) step_across(moved.at(half), halves.at(1 - half), length);
  }
  moved[0].append(moved[1]);
  return std::move(moved[0]);
}

double Walk::stir(Cloud& cloud, Standing& standing, double level, const Judge& judge) {
  constexpr std::array moves{Move::by_spread, Move::across, Move::renew,     Move::mirror,
                             Move::by_spread, Move::across, Move::by_spread, Move::across};
  double total = 0;
  for (const Move move : moves) {
    space_->widen(cloud);
    Cloud moved = propose(move, cloud);
    const Standing there = judge(moved);
    space_->widen(cloud);
    const auto accepted = places_where(cloud.size, [&](std::size_t i) { return there.heights[i] >= level; });
    for (std::size_t k = 0; k < cloud.z.size(); ++k) {
      for (const std::size_t i : accepted) cloud.z[k][i] = moved.z[k][i];
    }
    for (const std::size_t i : accepted) {
      standing.heights[i] = there.heights[i];
      standing.values[i] = there.values[i];
    }
    const double acceptance = static_cast<double>(accepted.size()) / static_cast<double>(cloud.size);
    total += acceptance;
    double& length = lengths_.at(static_cast<std::size_t>(move));
    const double least = move == Move::renew ? 1 / static_cast<double>(cloud.z.size()) : 1e-12;
    length =
        std::clamp(length * std::exp(2 * (acceptance - wanted_acceptance)), least, move == Move::by_spread ? 4.0 : 1.0);
  }
  return total / moves.size();
}

}  // namespace simbatch::rare
