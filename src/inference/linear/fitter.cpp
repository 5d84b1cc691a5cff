#include "inference/linear/fitter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace simbatch::linear {
namespace {

constexpr std::size_t lanes = Fitter::run;

void add_lanes(double factor, const double* __restrict of, double* __restrict to) {
#pragma GCC unroll 12
  for (std::size_t lane = 0; lane < lanes; ++lane) to[lane] += factor * of[lane];
}

void add_products(double factor, const double* __restrict one, const double* __restrict other, double* __restrict to) {
#pragma GCC unroll 12
  for (std::size_t lane = 0; lane < lanes; ++lane) to[lane] += factor * one[lane] * other[lane];
}

constexpr std::size_t in_triangle(std::size_t row, std::size_t column) { return row * (row + 1) / 2 + column; }

std::size_t strips_per_run(const Model& model) {
  return model.weights.size() + (model.has_groups() ? model.groups.size() : 0);
}

/// Gives each sample the weight of the slot that each draw puts it in. A flip turns it if `is_signed`.
void fill_strip(std::span<const double> weights, bool is_signed, permutation::Draws draws, double* strip) {
  const std::size_t n = weights.size();
  for (std::size_t slot = 0; slot < n; ++slot) {
    const std::array both{weights[slot], is_signed ? -weights[slot] : weights[slot]};
    for (std::size_t lane = 0; lane < draws.size(); ++lane) {
      const std::size_t flipped = draws[lane][slot] >= n ? 1 : 0;
      strip[(draws[lane][slot] - flipped * n) * lanes + lane] = both[flipped];
    }
  }
}

}  // namespace

void Fitter::choose(const Model& model, permutation::Draws draws) {
  model_ = &model;
  runs_ = divide_up(draws.size(), run);
  const std::size_t n = model.design.size();
  strips_.resize(runs_ * strips_per_run(model) * n * run);
  double* strip = strips_.data();
  Vector membership;
  for (std::size_t first = 0; first < draws.size(); first += run) {
    const permutation::Draws some = draws.subspan(first, std::min(run, draws.size() - first));
    for (const Vector& weights : model.weights) fill_strip(weights, true, some, std::exchange(strip, strip + n * run));
    for (std::size_t g = 0; model.has_groups() && g < model.groups.size(); ++g) {
      membership.assign(n, 0);
      std::fill_n(&membership[model.groups[g].first_slot], model.groups[g].slots, 1);
      fill_strip(membership, false, some, std::exchange(strip, strip + n * run));
    }
  }
}

void Fitter::score(std::span<const double> values, std::span<const Contrast* const> contrasts, double* scores,
                   std::size_t stride) {
  const Model& model = *model_;
  const std::size_t n = model.design.size();
  const std::size_t sums = model.weights.size();
  const std::size_t groups = model.groups.size();
  sums_.resize(values.size() / n * sums * run);
  if (model.has_groups()) {
    totals_.resize(values.size() / n * groups * run);
    squared_values_.resize(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) squared_values_[i] = values[i] * values[i];
  }
  for (std::size_t number = 0; number < runs_; ++number) {
    const double* strips = &strips_[number * strips_per_run(model) * n * run];
    simd::weigh_strips({strips, sums, n}, values, sums_.data());
    if (model.has_groups()) simd::weigh_strips({strips + sums * n * run, groups, n}, squared_values_, totals_.data());
    for (std::size_t row = 0; row < contrasts.size(); ++row) {
      model.has_groups() ? fit_groups(*contrasts[row], &sums_[row * sums * run], &totals_[row * groups * run])
                         : fit(*contrasts[row], &sums_[row * sums * run]);
      studentise(model, *contrasts[row], scores + row * stride + number * run);
    }
  }
}

double Fitter::score_of_fit(const Model& model, const Contrast& contrast, std::span<const double> effects,
                            std::span<const double> squares) {
  effects_.resize(effects.size());
  squares_.resize(squares.size());
  for (std::size_t k = 0; k < effects.size(); ++k) effects_[k].fill(effects[k]);
  for (std::size_t g = 0; g < squares.size(); ++g) squares_[g].fill(squares[g]);
  Lanes scores;
  studentise(model, contrast, scores.data());
  return scores.front();
}

void Fitter::fit(const Contrast& contrast, const double* sums) {
  effects_.assign(contrast.rank(), zeros_);
  squares_.resize(1);
  squares_.front().fill(1);
  for (const std::size_t place : model_->places) {
    add_products(-1, sums, sums, squares_.front().data());
    for (std::size_t k = 0; k < effects_.size(); ++k)
      add_lanes(contrast.directions[k][place], sums, effects_[k].data());
    sums += run;
  }
}

void Fitter::fit_groups(const Contrast& contrast, const double* sums, const double* totals) {
  coordinates_.assign(model_->basis.size(), zeros_);
  for (std::size_t i = 0; i < contrast.loadings.size(); ++i) {
    for (std::size_t k = 0; k < coordinates_.size(); ++k)
      add_lanes(contrast.loadings[i][k], sums + i * run, coordinates_[k].data());
  }
  effects_.assign(coordinates_.end() - std::ssize(contrast.directions), coordinates_.end());
  squares_.resize(model_->groups.size());
  for (std::size_t g = 0, i = 0; g < squares_.size(); ++g) {
    std::copy_n(totals + g * run, run, squares_[g].data());
    for (; i < model_->groups[g].weights_end; ++i) {
      Lanes fitted = zeros_;
      for (std::size_t k = 0; k < coordinates_.size(); ++k)
        add_lanes(contrast.loadings[i][k], coordinates_[k].data(), fitted.data());
      for (std::size_t lane = 0; lane < run; ++lane)
        squares_[g][lane] += fitted[lane] * (fitted[lane] - 2 * sums[i * run + lane]);
    }
  }
}

void Fitter::studentise(const Model& model, const Contrast& contrast, double* scores) {
  const auto rank = static_cast<double>(contrast.rank());
  precisions_.resize(squares_.size());
  for (std::size_t g = 0; g < squares_.size(); ++g) {
    Lanes squares = squares_[g];
    for (double& one : squares) one = one < least_squares ? least_squares : one;
    const double degrees = model.has_groups() ? model.groups[g].degrees : model.degrees / rank;
    for (std::size_t lane = 0; lane < run; ++lane) precisions_[g][lane] = degrees / squares[lane];
  }
  Lanes sizes = zeros_;
  if (model.has_groups()) {
    sizes = weigh_effects(model, contrast);
  } else {
    for (const Lanes& effect : effects_) add_products(1, effect.data(), effect.data(), sizes.data());
    for (std::size_t lane = 0; lane < run; ++lane) sizes[lane] *= precisions_.front()[lane];
  }
  if (contrast.rank() == 1) {
    for (std::size_t lane = 0; lane < run; ++lane) sizes[lane] = std::copysign(sizes[lane], effects_.front()[lane]);
  } else if (model.has_groups()) {
    const Lanes divisor = welch_divisor(model, rank);
    for (std::size_t lane = 0; lane < run; ++lane) sizes[lane] = std::abs(sizes[lane]) / divisor[lane];
  }
  std::ranges::copy(sizes, scores);
}

/// The effects' precision is what is left of the weighted products of the basis, once the nuisance is eliminated.
Fitter::Lanes Fitter::weigh_effects(const Model& model, const Contrast& contrast) {
  const std::size_t size = model.basis.size();
  const std::size_t nuisance = size - contrast.rank();
  triangle_.assign(in_triangle(size, 0), zeros_);
  for (std::size_t g = 0; g < precisions_.size(); ++g) {
    for (std::size_t i = 0; i < triangle_.size(); ++i)
      add_lanes(contrast.overlaps[g][i], precisions_[g].data(), triangle_[i].data());
  }
  const auto at = [&](std::size_t row, std::size_t column) { return triangle_[in_triangle(row, column)].data(); };
  for (std::size_t pivot = 0; pivot < nuisance; ++pivot) {
    Lanes inverse;
    for (std::size_t lane = 0; lane < run; ++lane) inverse[lane] = 1 / at(pivot, pivot)[lane];
    for (std::size_t row = pivot + 1; row < size; ++row) {
      Lanes factor = zeros_;
      add_products(1, at(row, pivot), inverse.data(), factor.data());
      for (std::size_t column = pivot + 1; column <= row; ++column)
        add_products(-1, factor.data(), at(column, pivot), at(row, column));
    }
  }
  Lanes sizes = zeros_;
  for (std::size_t row = 0; row < effects_.size(); ++row) {
    Lanes along = zeros_;
    for (std::size_t column = 0; column <= row; ++column)
      add_products(column < row ? 2 : 1, at(nuisance + row, nuisance + column), effects_[column].data(), along.data());
    add_products(1, along.data(), effects_[row].data(), sizes.data());
  }
  return sizes;
}

Fitter::Lanes Fitter::welch_divisor(const Model& model, double rank) const {
  Lanes inverse_total = zeros_;
  for (std::size_t g = 0; g < precisions_.size(); ++g)
    add_lanes(static_cast<double>(model.groups[g].slots), precisions_[g].data(), inverse_total.data());
  for (double& total : inverse_total) total = 1 / total;
  Lanes divisor;
  divisor.fill(rank);
  for (std::size_t g = 0; g < precisions_.size(); ++g) {
    Lanes others;
    others.fill(1);
    add_products(-static_cast<double>(model.groups[g].slots), precisions_[g].data(), inverse_total.data(),
                 others.data());
    add_products(2 * (rank - 1) / (rank + 2) / model.groups[g].degrees, others.data(), others.data(), divisor.data());
  }
  return divisor;
}

}  // namespace simbatch::linear
