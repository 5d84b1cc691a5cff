#include "inference/tail/moves.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "simd/arithmetic.hpp"

namespace simbatch::tail {
namespace {

std::size_t coordinate_at(const Points& points, double uniform) {
  return std::min(static_cast<std::size_t>(uniform * static_cast<double>(points.coordinates())),
                  points.coordinates() - 1);
}

std::vector<std::size_t> largest_coordinates(Points& points) {
  std::vector<std::size_t> largest(points.size);
  std::vector<double> sizes(points.size);
  for (std::size_t k = 0, end = points.coordinates(); k < end; ++k) {
    const double* row = &points.at(k, 0);
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      largest[i] = std::abs(row[i]) > sizes[i] ? k : largest[i];
      sizes[i] = std::max(sizes[i], std::abs(row[i]));
    }
  }
  return largest;
}

}  // namespace

void Mover::draw_for_each(const Points& points, Noise& noise) {
  for (simd::Column* column : {&normals_, &places_, &chances_}) column->resize(points.size);
  noise.normals(points.size, normals_.data());
  noise.uniforms(points.size, places_.data());
  noise.uniforms(points.size, chances_.data());
}

void Mover::blend(Points& points, double length, Noise& noise) {
  const double keep = std::sqrt(1 - length * length);
  for (std::size_t k = 0, end = points.coordinates(); k < end; ++k) {
    noise.normals(points.size, normals_.data());
    double* row = &points.at(k, 0);
    for (std::size_t i = 0; i < normals_.size(); ++i) row[i] = keep * row[i] + length * normals_[i];
  }
}

void Mover::renew(Points& points, double length, Noise& noise) {
  const auto count = static_cast<std::size_t>(std::ceil(length * static_cast<double>(points.coordinates()) - 1e-9));
  for (std::size_t done = 0; done < count; ++done) {
    if (done > 0) draw_for_each(points, noise);
    for (std::size_t i = 0; i < points.size; ++i) points.at(coordinate_at(points, places_[i]), i) = normals_[i];
  }
}

void Mover::scale(Points& points, double length, std::vector<double>& log_ratios) {
  std::vector<double> factors(points.size);
  for (std::size_t i = 0; i < points.size; ++i) {
    factors[i] = std::exp(length * normals_[i]);
    log_ratios[i] = static_cast<double>(points.coordinates()) * length * normals_[i];
  }
  for (std::size_t k = 0, end = points.coordinates(); k < end; ++k) {
    double* row = &points.at(k, 0);
    for (std::size_t i = 0; i < factors.size(); ++i) {
      const double scaled = row[i] * factors[i];
      log_ratios[i] += (row[i] - scaled) * (row[i] + scaled) / 2;
      row[i] = scaled;
    }
  }
}

void Mover::step(Move move, Points& points, double length, std::vector<double>& log_ratios) {
  const std::vector<std::size_t> largest =
      move == Move::leap ? std::vector<std::size_t>() : largest_coordinates(points);
  for (std::size_t i = 0; i < points.size; ++i) {
    double& z = points.at(largest.empty() ? coordinate_at(points, places_[i]) : largest[i], i);
    const double reach = move == Move::nudge_largest ? length : 6 * std::exp(-4 * chances_[i]);
    const double next = z + reach * normals_[i];
    log_ratios[i] = (z - next) * (z + next) / 2;
    z = next;
  }
  if (largest.empty()) return;
  // The way back is open only if the same coordinate is still the largest.
  const std::vector<std::size_t> after = largest_coordinates(points);
  for (std::size_t i = 0; i < points.size; ++i) log_ratios[i] = after[i] == largest[i] ? log_ratios[i] : -HUGE_VAL;
}

void Mover::mirror(Points& points) {
  const std::vector<std::size_t> largest = largest_coordinates(points);
  for (std::size_t i = 0; i < points.size; ++i) {
    if (chances_[i] < 0.1) {
      for (std::size_t k = 0, end = points.coordinates(); k < end; ++k) points.at(k, i) = -points.at(k, i);
      continue;
    }
    double& z = points.at(largest[i], i);
    if (chances_[i] < 0.35) z = -z;
    std::swap(z, points.at(coordinate_at(points, places_[i]), i));
  }
}

void Mover::rotate(Points& points) {
  const std::size_t count = points.coordinates();
  const double log_count = std::log(static_cast<double>(count));
  std::vector<double> before(count);
  // A rotation is reversible only on average over its two directions, so the points must not share one.
  for (std::size_t i = 0; i < points.size; ++i) {
    const auto places = static_cast<std::size_t>(std::exp(places_[i] * log_count));
    const std::size_t shift = chances_[i] < 0.5 ? places : count - places;
    for (std::size_t k = 0; k < count; ++k) before[k] = points.at(k, i);
    for (std::size_t k = 0; k < count; ++k) points.at(k, i) = before[k + shift - (k + shift >= count ? count : 0)];
  }
}

void Mover::propose(Move move, Points& points, Noise& noise, std::vector<double>& log_ratios) {
  const double length = lengths_.at(static_cast<std::size_t>(move));
  log_ratios.assign(points.size, 0);
  draw_for_each(points, noise);
  switch (move) {
    case Move::blend:
      return blend(points, length, noise);
    case Move::renew:
      return renew(points, length, noise);
    case Move::scale:
      return scale(points, length, log_ratios);
    case Move::mirror:
      return mirror(points);
    case Move::rotate:
      return rotate(points);
    default:
      return step(move, points, length, log_ratios);
  }
}

void Mover::adapt(Move move, double accepted_share, std::size_t coordinates) {
  constexpr double wanted_share = 0.35;
  double& length = lengths_.at(static_cast<std::size_t>(move));
  const double least = move == Move::renew ? 1 / static_cast<double>(coordinates) : 1e-15;
  length = std::clamp(length * std::exp(2 * (accepted_share - wanted_share)), least, 1.0);
}

}  // namespace simbatch::tail
