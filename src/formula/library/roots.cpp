// Chandrupatla's method for a root in one unknown, and Newton's for several.

#include <algorithm>
#include <cmath>

#include "formula/library/searches.hpp"

namespace simbatch::formula {
// GCC objects to a coroutine that keeps a type of an unnamed namespace.
inline namespace roots {

std::suspend_always residuals_at(SearchState& state, const Unknowns& point) {
  state.point = point;
  return {};
}

struct Residual {
  double x;
  double f;
};

/// How far the next point lies from `newest` towards `other`: by inverse interpolation where that is safe.
double share_of_bracket(Residual newest, Residual other, Residual dropped) {
  const double place = (newest.x - other.x) / (dropped.x - other.x);
  const double level = (newest.f - other.f) / (dropped.f - other.f);
  if (!(level * level < place && (1 - level) * (1 - level) < 1 - place)) return 0.5;
  return newest.f / (other.f - newest.f) * dropped.f / (other.f - dropped.f) +
         (dropped.x - newest.x) / (other.x - newest.x) * newest.f / (dropped.f - newest.f) * other.f /
             (dropped.f - other.f);
}

/// The first tries lie right beside a bound, and the others cross the range.
constexpr int tries_beside = 3;
constexpr int tries_across = 64;

/// Moves `end` from its bound towards `far` until the formula has a sign. If it is 0 on the bound alone, that is a
/// root, and stays. A stretch of zeros is only where the formula has died away.
Search find_signed_end(SearchState& state, Residual& end, double far, bool& is_found) {
  constexpr std::array<double, tries_beside> beside{1e-12, 1e-9, 1e-6};
  const double bound = state.point[0] = end.x;
  co_await std::suspend_always();
  end.f = state.values[0];
  is_found = std::abs(end.f) > 0;
  for (int i = 0; !is_found && i < tries_beside + tries_across - 1; ++i) {
    const double share = i < tries_beside ? beside.at(i) : (i - tries_beside + 1.0) / tries_across;
    state.point[0] = std::lerp(bound, far, share);
    co_await std::suspend_always();
    is_found = std::abs(state.values[0]) > 0;
    if (is_found && (end.f != 0 || i >= tries_beside)) end = {state.point[0], state.values[0]};
  }
}

using Jacobian = std::array<Unknowns, most_unknowns>;

/// The change of the unknowns that takes `residuals` to 0. It is not finite if there is none.
Unknowns newton_step(Jacobian rows, Unknowns residuals, std::size_t size) {
  for (std::size_t k = 0; k < size; ++k) {
    std::size_t pivot = k;
    for (std::size_t i = k; i < size; ++i) pivot = std::abs(rows[i][k]) > std::abs(rows[pivot][k]) ? i : pivot;
    std::swap(rows[k], rows[pivot]);
    std::swap(residuals[k], residuals[pivot]);
    for (std::size_t i = 0; i < size; ++i) {
      const double factor = i == k ? 0 : rows[i][k] / rows[k][k];
      for (std::size_t j = k; j < size; ++j) rows[i][j] -= factor * rows[k][j];
      residuals[i] -= factor * residuals[k];
    }
  }
  for (std::size_t i = 0; i < size; ++i) residuals[i] /= -rows[i][i];
  return residuals;
}

double unit_of(const SearchState& state, const Unknowns& x, std::size_t i) {
  return std::abs(x[i]) + state.negligible(i, 1e-6);
}

double length_of_step(const SearchState& state, const Unknowns& x, const Unknowns& step) {
  double sum = 0;
  for (std::size_t i = 0; i < state.size; ++i) sum += std::abs(step[i]) / unit_of(state, x, i);
  return sum;
}

Unknowns moved_within(const SearchState& state, Unknowns x, const Unknowns& step, double stride) {
  for (std::size_t i = 0; i < state.size; ++i)
    x[i] = std::clamp(x[i] + stride * step[i], state.lower[i], state.upper[i]);
  return x;
}

}  // namespace roots

Search root_on_line(SearchState& state) {
  Residual other{state.lower[0], 0};
  Residual newest{state.upper[0], 0};
  for (int side = 0; side < 2; ++side) {
    Residual& end = side == 0 ? other : newest;
    bool is_found = false;
    for (const Search walk = find_signed_end(state, end, (side == 0 ? newest : other).x, is_found); !walk.is_done();
         walk.resume())
      co_await std::suspend_always();
    state.point[0] = end.x;
    state.values[0] = end.f;
    state.converged = is_found && end.f == 0;
    if (state.converged || !is_found) co_return;
  }
  const double at_bounds = std::max(std::abs(other.f), std::abs(newest.f));
  double share = 0.5;
  for (int iteration = 0; !std::isnan(newest.f); ++iteration) {
    const Residual best = std::abs(newest.f) < std::abs(other.f) ? newest : other;
    const double tolerance = 4e-16 * std::abs(best.x) + state.negligible(0, 1e-24);
    const double margin = tolerance / std::abs(other.x - newest.x);
    const bool is_bracket = (newest.f < 0) != (other.f < 0);
    if (best.f == 0 || !is_bracket || margin > 0.5 || iteration == 300) {
      state.converged = best.f == 0 || (is_bracket && margin > 0.5 && std::abs(best.f) <= at_bounds);
      if (state.converged && best.f != 0) {
        // At a pole the sign changes too, but the formula shrinks on the way out.
        const double outwards = std::copysign(1e8 * tolerance, (best.x - other.x) + (best.x - newest.x));
        state.point[0] = std::clamp(best.x + outwards, state.lower[0], state.upper[0]);
        co_await residuals_at(state, state.point);
        state.converged =
            std::isfinite(best.f) && (state.values[0] == 0 || !(std::abs(best.f) > 30 * std::abs(state.values[0])));
      }
      state.point[0] = best.x;
      state.values[0] = best.f;
      co_return;
    }
    state.point[0] = newest.x + std::clamp(share, margin, 1 - margin) * (other.x - newest.x);
    co_await residuals_at(state, state.point);
    const Residual dropped = (state.values[0] < 0) == (newest.f < 0) ? newest : std::exchange(other, newest);
    newest = {state.point[0], state.values[0]};
    share = share_of_bracket(newest, other, dropped);
  }
}

Search root_in_box(SearchState& state) {
  co_await residuals_at(state, state.point);
  Unknowns x = state.point;
  Unknowns residuals = state.values;
  for (int iteration = 0; iteration < 200 && !state.converged; ++iteration) {
    Jacobian slopes{};
    for (std::size_t j = 0; j < state.size; ++j) {
      state.point = x;
      const double gap = std::min(1e-7 * unit_of(state, x, j), (state.upper[j] - state.lower[j]) / 4);
      state.point[j] += x[j] + gap < state.upper[j] ? gap : -gap;
      co_await residuals_at(state, state.point);
      for (std::size_t i = 0; i < state.size; ++i)
        slopes[i][j] = (state.values[i] - residuals[i]) / (state.point[j] - x[j]);
    }
    const Unknowns step = newton_step(slopes, residuals, state.size);
    const double length = length_of_step(state, x, step);
    if (!std::isfinite(length)) break;
    // A step has helped if the next one would be shorter, which holds whatever the units of the equations are.
    bool has_helped = false;
    for (double stride = 1; !has_helped && stride > (length < 1e-7 ? 0.9 : 1e-9); stride /= 2) {
      co_await residuals_at(state, moved_within(state, x, step, stride));
      has_helped = length_of_step(state, x, newton_step(slopes, state.values, state.size)) < length * (1 - stride / 4);
    }
    state.converged = length < (has_helped ? 1e-9 : 1e-7);
    if (!has_helped) break;
    x = state.point;
    residuals = state.values;
  }
  state.point = x;
  state.values = residuals;
}

}  // namespace simbatch::formula
