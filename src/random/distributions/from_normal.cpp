#include "random/distributions/from_normal.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numbers>
#include <utility>

namespace simbatch {
namespace {

/// The extrema of Chebyshev's polynomial of degree 8, moved to [0, 1] and rounded.
constexpr std::array<double, 9> lobatto_nodes{0, 0.0381, 0.1464, 0.3087, 0.5, 0.6913, 0.8536, 0.9619, 1};

bool has_own_map(const Distribution& law) {
  return law.family_call() != nullptr && law.family_call()->family->from_normal != nullptr;
}

}  // namespace

FromNormal::FromNormal(SharedDistribution law) : law_(std::move(law)) {
  if (!law_->is_constant() || has_own_map(*law_)) return;
  if (law_->is_discrete()) {
    list_atoms();
    return;
  }
  for (double cell = 0; cell < 2 * reach * cells_per_unit; ++cell) cells_.push_back(fit(cell / cells_per_unit - reach));
}

double FromNormal::exactly(Lane at, double z) const {
  const double tail = std::max(std::erfc(std::abs(z) / std::numbers::sqrt2) / 2, DBL_MIN);
  return z < 0 ? law_->quantile(at, tail) : law_->upper_quantile(at, tail);
}

double FromNormal::Cell::at(double place) const {
  double value = coefficients.back();
  for (std::size_t i = nodes - 1; i > 0; --i) value = value * (place - lobatto_nodes[i - 1]) + coefficients[i - 1];
  return std::min(std::max(value, least), greatest);
}

FromNormal::Cell FromNormal::fit(double from) const {
  Cell cell;
  auto& terms = cell.coefficients;
  for (std::size_t i = 0; i < nodes; ++i) terms[i] = exactly({}, from + lobatto_nodes[i] / cells_per_unit);
  cell.least = terms.front();
  cell.greatest = terms.back();
  for (std::size_t order = 1; order < nodes; ++order) {
    for (std::size_t i = nodes - 1; i >= order; --i)
      terms[i] = (terms[i] - terms[i - 1]) / (lobatto_nodes[i] - lobatto_nodes[i - order]);
  }
  cell.is_accurate = std::ranges::all_of(std::array{0.22, 0.6}, [&](double place) {
    const double truth = exactly({}, from + place / cells_per_unit);
    return std::abs(cell.at(place) - truth) <= 1e-8 * (cell.greatest - cell.least) + 4 * DBL_EPSILON * std::abs(truth);
  });
  return cell;
}

void FromNormal::list_atoms() {
  const Law& normal = find_family("normal")->law;
  double end = -reach;
  while (end < reach) {
    // The step is just large enough for the distribution to tell, lest it pass over a rare value.
    double atom = exactly({}, end + 1e-14);
    for (const double step : {1e-12, 1e-9})
      atom = !atoms_.empty() && atom <= atoms_.back() ? exactly({}, end + step) : atom;
    if (atoms_.size() == most_atoms || (!atoms_.empty() && !(atom > atoms_.back()))) {
      atoms_.clear();
      return;
    }
    const double below = law_->cdf({}, atom);
    end = below < 0.5 ? normal.quantile({0, 1}, below) : normal.upper_quantile({0, 1}, law_->survival({}, atom));
    atoms_.push_back(atom);
    ends_.push_back(end);
  }
  if (std::isinf(end)) move_rare_atoms_out();
}

void FromNormal::move_rare_atoms_out() {
  const auto is_common = [&](double atom) {
    return law_->point_mass({}, atom) >= 1e-4 * std::min(law_->cdf({}, atom), law_->survival({}, atom));
  };
  if (std::ranges::stable_partition(atoms_, is_common).empty()) return;
  const Law& normal = find_family("normal")->law;
  double above = 0;
  for (std::size_t i = atoms_.size() - 1; i > 0; --i) {
    above += law_->point_mass({}, atoms_[i]);
    ends_[i - 1] = normal.upper_quantile({0, 1}, std::min(above, 0.5));
  }
  double below = 0;
  for (std::size_t i = 0; (below += law_->point_mass({}, atoms_[i])) < 0.5; ++i)
    ends_[i] = normal.quantile({0, 1}, below);
}

double FromNormal::cost() const {
  if (has_own_map(*law_)) return 4;
  return cells_.empty() && atoms_.empty() ? 1000 : 20;
}

void FromNormal::apply(const Draw& draw, Varying varying, const double* z, double* out) const {
  const std::size_t count = draw.lanes.count;
  if (has_own_map(*law_))
    return law_->family_call()->family->from_normal(law_->family_call()->lanes(varying), z, count, out);
  draw.effort->interrupt->check();
  for (std::size_t lane = 0; lane < count; ++lane) {
    const double place = (z[lane] + reach) * cells_per_unit;
    const bool is_within = place >= 0 && place < 2 * reach * cells_per_unit;
    const auto cell = static_cast<std::uint32_t>(is_within ? place : 0);
    if (is_within && !cells_.empty() && cells_[cell].is_accurate)
      out[lane] = cells_[cell].at(place - cell);
    else if (is_within && !atoms_.empty())
      out[lane] = atoms_[std::ranges::lower_bound(ends_, z[lane]) - ends_.begin()];
    else
      out[lane] = exactly({varying, lane}, z[lane]);
  }
}

}  // namespace simbatch
