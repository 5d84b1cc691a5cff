#include "inference/linear/model_matrix.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace simbatch::linear {
namespace {

/// A part of a column that is smaller than this is taken for rounding, as in R's `lm`.
constexpr double negligible = 1e-7;

double norm(std::span<const double> vector) { return std::sqrt(dot(vector, vector)); }

/// Adds what the basis leaves of `vector` to it, if that is longer than `least`. Returns the vector's coordinates.
Vector extend(Vectors& basis, Vector vector, double least) {
  Vector coordinates(basis.size());
  for (int pass = 0; pass < 2; ++pass) {
    for (std::size_t k = 0; k < basis.size(); ++k) {
      const double part = dot(basis[k], vector);
      add_multiple(-part, basis[k], vector);
      coordinates[k] += part;
    }
  }
  const double rest = norm(vector);
  if (rest <= least) return coordinates;
  for (double& value : vector) value /= rest;
  basis.push_back(std::move(vector));
  coordinates.push_back(rest);
  return coordinates;
}

/// A column of the model, with its coordinates in as much of the basis as there was after it.
struct Factored {
  std::size_t number = 0;
  Vector coordinates;
};

/// The coordinates of the weights that estimate a row without bias, or nothing if there are none.
Vector estimator_of(const Vector& row, const std::vector<Factored>& columns) {
  const double size = norm(row);
  Vector estimator;
  for (const auto& [number, coordinates] : columns) {
    const double lacking = row[number] - dot(estimator, coordinates);
    if (coordinates.size() > estimator.size()) {
      estimator.push_back(lacking / coordinates.back());
    } else if (std::abs(lacking) > negligible * (size + norm(estimator) * norm(coordinates))) {
      return {};
    }
  }
  return estimator;
}

Contrast contrast_for(const Hypothesis& hypothesis, const std::vector<Factored>& columns, const Vectors& basis) {
  Contrast contrast;
  for (const Vector& row : hypothesis.rows) {
    const Vector estimator = estimator_of(row, columns);
    if (estimator.empty()) return {};
    if (contrast.directions.empty()) contrast.length = norm(estimator);
    extend(contrast.directions, estimator, negligible * norm(estimator));
  }
  for (const Vector& direction : contrast.directions) {
    Vector& regressor = contrast.regressors.emplace_back(basis.front().size());
    for (std::size_t k = 0; k < basis.size(); ++k) add_multiple(direction[k], basis[k], regressor);
  }
  return contrast;
}

bool is_fixed_by_blocks(const permutation::Design& design, std::size_t column) {
  const auto value = [&](std::uint32_t slot) { return design.slots()[slot].get().covariates[column]; };
  return std::ranges::all_of(design.blocks(), [&](const std::vector<std::uint32_t>& block) {
    return std::ranges::all_of(block, [&](std::uint32_t slot) { return value(slot) == value(block.front()); });
  });
}

/// Fills the basis, starting with the columns that no permutation changes. `fixed` gets the count of their vectors.
std::vector<Factored> factorise(const permutation::Design& design, Vectors& basis, std::size_t& fixed) {
  std::vector<Factored> columns;
  for (const bool takes_fixed : {true, false}) {
    for (std::size_t number = 0; number < design.slots().front().get().covariates.size(); ++number) {
      if (is_fixed_by_blocks(design, number) != takes_fixed) continue;
      Vector column;
      for (const permutation::Slot& slot : design.slots()) column.push_back(slot.covariates[number]);
      columns.push_back({number, extend(basis, column, negligible * norm(column))});
    }
    if (takes_fixed) fixed = design.paired() ? 0 : basis.size();
  }
  return columns;
}

void add_variance_group(const permutation::Design::Run& run, Model& model) {
  auto degrees = static_cast<double>(run.count);
  Vectors own;
  for (const Vector& vector : model.basis) {
    const std::span part = std::span(vector).subspan(run.first, run.count);
    degrees -= dot(part, part);
    if (model.design.runs().size() > 1) extend(own, {part.begin(), part.end()}, 1e-12);
  }
  for (const Vector& part : own) std::ranges::copy(part, &model.weights.emplace_back(model.design.size())[run.first]);
  model.groups.push_back({run.first, run.count, degrees, model.weights.size()});
}

/// `coordinates` are those of the model's weights in its basis.
void add_loadings(const Model& model, const Vectors& coordinates, Contrast& contrast) {
  const std::size_t size = model.basis.size();
  Vectors turned = contrast.directions;
  for (std::size_t k = 0; k < size && turned.size() < size; ++k) {
    Vector axis(size);
    axis[k] = 1;
    extend(turned, axis, 1e-3);
  }
  std::ranges::rotate(turned, turned.begin() + std::ssize(contrast.directions));
  for (const VarianceGroup& group : model.groups) {
    Vector& overlap = contrast.overlaps.emplace_back(size * (size + 1) / 2);
    while (contrast.loadings.size() < group.weights_end) {
      Vector loading;
      for (const Vector& axis : turned) loading.push_back(dot(axis, coordinates[contrast.loadings.size()]));
      for (std::size_t i = 0; i < size; ++i)
        add_multiple(loading[i], std::span(loading).first(i + 1), std::span(overlap).subspan(i * (i + 1) / 2));
      contrast.loadings.push_back(std::move(loading));
    }
  }
}

}  // namespace

double dot(std::span<const double> one, std::span<const double> other) {
  // Several sums side by side do not wait for each other.
  std::array<double, 4> sums{};
  std::size_t done = 0;
  for (; done + sums.size() <= one.size(); done += sums.size()) {
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += one[done + i] * other[done + i];
  }
  for (; done < one.size(); ++done) sums[0] += one[done] * other[done];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void add_multiple(double factor, std::span<const double> of, std::span<double> to) {
  for (std::size_t i = 0; i < of.size(); ++i) to[i] += factor * of[i];
}

Model::Model(permutation::Design observed, std::span<const Hypothesis> hypotheses) : design(std::move(observed)) {
  if (design.size() == 0) return;
  std::size_t fixed = 0;
  const std::vector<Factored> columns = factorise(design, basis, fixed);
  degrees = static_cast<double>(design.size()) - static_cast<double>(basis.size());
  for (const Hypothesis& hypothesis : hypotheses) contrasts.push_back(contrast_for(hypothesis, columns, basis));
  for (const permutation::Design::Run& run : design.runs()) add_variance_group(run, *this);
  if (has_groups()) {
    Vectors coordinates(weights.size());
    for (std::size_t i = 0; i < weights.size(); ++i) {
      for (const Vector& vector : basis) coordinates[i].push_back(dot(weights[i], vector));
    }
    for (Contrast& contrast : contrasts) add_loadings(*this, coordinates, contrast);
    return;
  }
  for (std::size_t k = 0; k < basis.size(); ++k) {
    bool is_needed = k >= fixed;
    for (const Contrast& contrast : contrasts) {
      for (const Vector& direction : contrast.directions) is_needed |= std::abs(direction[k]) > 1e-14;
    }
    if (!is_needed) continue;
    weights.push_back(basis[k]);
    places.push_back(k);
  }
}

bool Model::has_residuals() const {
  return degrees >= 1 && std::ranges::all_of(groups, [](const VarianceGroup& group) { return group.degrees > 1e-6; });
}

double share_between(std::span<const std::vector<std::uint32_t>> blocks, std::span<const Vector> regressors) {
  double share = 0;
  for (const Vector& regressor : regressors) {
    for (const std::vector<std::uint32_t>& block : blocks) {
      double total = 0;
      for (const std::uint32_t slot : block) total += regressor[slot];
      if (!block.empty()) share += total * total / static_cast<double>(block.size());
    }
  }
  return share / static_cast<double>(regressors.size());
}

}  // namespace simbatch::linear
