// Brent's method for a minimum in one unknown, and Newton's, projected into the bounds, for several.

#include <algorithm>
#include <cmath>

#include "formula/library/searches.hpp"

namespace simbatch::formula {
// GCC objects to a coroutine that keeps a type of an unnamed namespace.
inline namespace minima {

constexpr double golden_part = 0.3819660112501051;
constexpr int most_starts = 64;
constexpr int most_descents = 8;

std::suspend_always height_at(SearchState& state, const Unknowns& point) {
  state.point = point;
  return {};
}
std::suspend_always height_at(SearchState& state, double x) {
  state.point[0] = x;
  return {};
}

double height(const SearchState& state) { return std::isnan(state.values[0]) ? HUGE_VAL : state.values[0]; }

/// Some of the unknowns, with a bit for each.
using UnknownSet = unsigned;

/// The points spread evenly over the bounds of the unknowns that are `moved`.
std::suspend_always try_another_start(SearchState& state, int attempt, UnknownSet moved = ~0U) {
  constexpr Unknowns primes{5, 2, 3, 7, 11, 13, 17, 19};
  for (std::size_t i = 0; i < state.size; ++i) {
    if ((moved >> i & 1U) == 0) continue;
    const double turns = attempt * std::sqrt(primes[i]);
    state.point[i] = std::lerp(state.lower[i], state.upper[i], turns - std::floor(turns));
  }
  return {};
}

void settle(SearchState& state, const Unknowns& point, double value, bool converged) {
  state.point = point;
  state.values[0] = value;
  state.converged = converged && std::isfinite(value);
}

/// The bracket and the three best points of Brent's method.
struct Bracket {
  struct Point {
    double x;
    double f;
  };

  [[nodiscard]] bool is_closed(double tolerance) const {
    return std::max(best.x - low, high - best.x) <= 2 * tolerance;
  }

  /// The formula's size, against which a change in it counts as small.
  [[nodiscard]] double magnitude() const { return std::max(std::abs(best.f), std::min(1.0, start - best.f)); }

  /// Half the digits of the place usually settle the value. A minimum that is narrow for its distance from 0 needs
  /// more.
  double next_tolerance(const SearchState& state) {
    const double least = 4e-16 * std::abs(best.x) + state.negligible(0, 1e-20);
    double slack = precision * std::min(std::abs(best.x), state.upper[0] - state.lower[0]);
    for (; slack > least && is_closed(slack + least) && std::max(at_low, at_high) - best.f > 1e-11 * magnitude();
         slack /= 100)
      precision /= 100;
    return slack + least;
  }

  /// Where the formula should be measurably above its value on a bound, if it rises by `rise` within `gap` of that.
  [[nodiscard]] double beside(double bound, double gap, double rise) const {
    return bound + std::copysign(std::max(std::abs(gap) * std::min(1.0, 1e-11 * magnitude() / rise),
                                          std::min(std::abs(gap), 1e-15 * std::abs(bound))),
                                 gap);
  }

  /// The vertex of the parabola through the three if that promises progress, and else a golden section.
  double next(double least_step) {
    // A step that is too short to change the formula would cut off a side of the bracket for no reason.
    const double tolerance = std::max(least_step, 1e-6 * (high - low));
    const double larger_side = (best.x - low < high - best.x ? high : low) - best.x;
    const double r = (best.x - second.x) * (best.f - third.f);
    const double q = (best.x - third.x) * (best.f - second.f);
    const double vertex = ((best.x - second.x) * r - (best.x - third.x) * q) / (2 * (q - r));
    const double u = best.x + vertex;
    if (std::abs(step_before) > tolerance && std::abs(vertex) < std::abs(step_before) / 2 && u > low && u < high) {
      step_before = step;
      step = std::min(u - low, high - u) < 2 * tolerance ? std::copysign(tolerance, larger_side) : vertex;
    } else {
      step_before = larger_side;
      step = golden_part * larger_side;
    }
    return best.x + (std::abs(step) >= tolerance ? step : std::copysign(tolerance, step));
  }

  void take(Point u) {
    if (u.f < best.f) {
      (u.x < best.x ? high : low) = best.x;
      (u.x < best.x ? at_high : at_low) = best.f;
      third = std::exchange(second, std::exchange(best, u));
      return;
    }
    (u.x < best.x ? low : high) = u.x;
    (u.x < best.x ? at_low : at_high) = u.f;
    if (u.f <= second.f || second.x == best.x) {
      third = std::exchange(second, u);
    } else if (u.f <= third.f || third.x == best.x || third.x == second.x) {
      third = u;
    }
  }

  double low;
  double high;
  Point best;
  Point second = best;
  Point third = best;
  double step = 0;
  double step_before = 0;
  double start = best.f;
  /// The formula at the ends, once they have left the bounds.
  double at_low = -HUGE_VAL;
  double at_high = -HUGE_VAL;
  double precision = 1.5e-8;
};

using Square = std::array<Unknowns, most_unknowns>;

/// Jacobi's rotations. The eigenvalues are left on the diagonal, and the eigenvectors are the rows of the result.
Square diagonalise(Square& a, std::size_t size) {
  Square vectors{};
  for (std::size_t i = 0; i < size; ++i) vectors[i][i] = 1;
  for (int sweep = 0, turns = 1; sweep < 30 && std::exchange(turns, 0) > 0; ++sweep) {
    for (std::size_t p = 0; p < size; ++p) {
      for (std::size_t q = p + 1; q < size; ++q) {
        if (!(std::abs(a[p][q]) > 1e-12 * (std::abs(a[p][p]) + std::abs(a[q][q])))) continue;
        const double theta = (a[q][q] - a[p][p]) / (2 * a[p][q]);
        const double tangent = std::copysign(1.0, theta) / (std::abs(theta) + std::sqrt(theta * theta + 1));
        const double cosine = 1 / std::sqrt(tangent * tangent + 1);
        const auto turn = [&](double& x, double& y) {
          y = cosine * (y + tangent * std::exchange(x, cosine * (x - tangent * y)));
        };
        for (std::size_t k = 0; k < size; ++k) turn(a[p][k], a[q][k]);
        for (std::size_t k = 0; k < size; ++k) turn(a[k][p], a[k][q]);
        for (std::size_t k = 0; k < size; ++k) turn(vectors[p][k], vectors[q][k]);
        ++turns;
      }
    }
  }
  return vectors;
}

/// The formula's slopes and curvatures at `x`, from differences, and the step that they advise. Each unknown is
/// measured in its `spacing`, which is adapted until the second differences are a fixed small part of the formula's
/// size. So nothing depends on the units of the unknowns or of the formula.
class Surface {
 public:
  Surface(const SearchState& state, double start) : x(state.point), f(start), state_(state), start_(start) {
    for (std::size_t i = 0; i < state.size; ++i)
      spacing_[i] = std::min(1e-4 * std::abs(x[i]) + state.negligible(i, 1e-7), widest(i));
  }

  /// The points are numbered by two unknowns, i <= j, and a side. For i < j, both are moved.
  [[nodiscard]] Unknowns probe(std::size_t i, std::size_t j, std::size_t side) const {
    Unknowns point = x;
    for (const std::size_t k : {i, j}) point[k] = x[k] + offset(k, side) * spacing_[k];
    return point;
  }
  void note(std::size_t i, std::size_t j, std::size_t side, double value) { rises_[side][i][j] = value - f; }

  /// Returns false if a probe had no finite value. They then lie closer the next time.
  bool measure() {
    for (std::size_t i = 0; i < state_.size; ++i) {
      const double a = offset(i, 0);
      const double b = offset(i, 1);
      curvature_[i][i] = 2 * (rises_[0][i][i] / a - rises_[1][i][i] / b) / (a - b);
      slope_[i] = rises_[0][i][i] / a - curvature_[i][i] * a / 2;
      for (std::size_t j = 0; j < i; ++j) curvature_[i][j] = curvature_[j][i] = (twist(j, i, 0) + twist(j, i, 1)) / 2;
    }
    double total = 0;
    for (std::size_t i = 0; i < state_.size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) total += std::abs(curvature_[i][j]);
    }
    if (!std::isfinite(total)) {
      for (double& spacing : spacing_) spacing /= 16;
      return false;
    }
    magnitude_ = std::max(std::abs(f), std::min(1.0, std::abs(f - start_) + total));
    return true;
  }

  /// Sets `step` and `gain`. Where the formula curves downwards, the step leads away, so a saddle is no end.
  void advise() {
    step = {};
    gain = 0;
    Square curvature = curvature_;
    Unknowns slope = slope_;
    for (std::size_t i = 0; i < state_.size; ++i) {
      const double to_bound = ((slope[i] > 0 ? state_.lower[i] : state_.upper[i]) - x[i]) / spacing_[i];
      if (slope[i] == 0 || std::abs(to_bound) > 1 || curvature[i][i] * std::abs(to_bound) > std::abs(slope[i]))
        continue;
      step[i] = 2 * to_bound * spacing_[i];
      gain -= std::exchange(slope[i], 0) * to_bound;
      for (std::size_t j = 0; j < state_.size; ++j) curvature[i][j] = curvature[j][i] = 0;
    }
    const Square vectors = diagonalise(curvature, state_.size);
    const double noise = 1e-15 * magnitude_;
    for (std::size_t k = 0; k < state_.size; ++k) {
      double along = 0;
      for (std::size_t i = 0; i < state_.size; ++i) along += vectors[k][i] * slope[i];
      const bool falls_away = curvature[k][k] < -1000 * noise;
      if (!falls_away && std::abs(along) <= 4 * noise) continue;
      const double length =
          std::max(std::abs(along) / std::max(std::abs(curvature[k][k]), noise), falls_away ? 100.0 : 0);
      gain += (std::abs(along) - (falls_away ? curvature[k][k] * length : 0)) * length / 2;
      for (std::size_t i = 0; i < state_.size; ++i)
        step[i] -= std::copysign(length, along) * vectors[k][i] * spacing_[i];
    }
  }

  [[nodiscard]] bool has_right_spacings() const {
    for (std::size_t i = 0; i < state_.size; ++i) {
      if (!(right_spacing(i) < 8 * spacing_[i] && spacing_[i] < 8 * right_spacing(i))) return false;
    }
    return true;
  }
  void adapt_spacings() {
    for (std::size_t i = 0; i < state_.size; ++i) spacing_[i] = right_spacing(i);
  }

  /// At a kink the differences mean nothing. It shows in that the formula does not go on curving further out.
  [[nodiscard]] Unknowns far_probe(std::size_t i) const {
    Unknowns point = x;
    point[i] += far_offset(i) * spacing_[i];
    return point;
  }
  [[nodiscard]] bool shows_kink(std::size_t i, double far_value) const {
    const double bend = curvature_[i][i] * far_offset(i) * far_offset(i) / 2;
    return curvature_[i][i] > 1e-12 * magnitude_ && far_value - f - slope_[i] * far_offset(i) < bend / 4;
  }

  [[nodiscard]] bool gains_less_than(double part) const { return gain <= part * magnitude_; }

  /// The multiple of the step that crosses the bounds once at most.
  [[nodiscard]] double longest_stride() const {
    double stride = HUGE_VAL;
    for (std::size_t i = 0; i < state_.size; ++i) stride = std::min(stride, width(i) / std::abs(step[i]));
    return stride;
  }

  [[nodiscard]] Unknowns ahead(double stride) const {
    Unknowns point = x;
    for (std::size_t i = 0; i < state_.size; ++i)
      point[i] = std::clamp(x[i] + stride * step[i], state_.lower[i], state_.upper[i]);
    return point;
  }

  Unknowns x;
  double f;
  Unknowns step{};
  /// By how much the step is expected to lower the formula.
  double gain = 0;

 private:
  [[nodiscard]] double width(std::size_t i) const { return state_.upper[i] - state_.lower[i]; }
  [[nodiscard]] double widest(std::size_t i) const { return width(i) / 256; }

  [[nodiscard]] double right_spacing(std::size_t i) const {
    const double factor = curvature_[i][i] == 0 ? 100 : std::sqrt(1e-9 * magnitude_ / std::abs(curvature_[i][i]));
    const double least = 1e-13 * std::abs(x[i]) + state_.negligible(i, 1e-22);
    return std::min(std::max(spacing_[i] * std::clamp(factor, 1e-3, 100.0), least), widest(i));
  }

  [[nodiscard]] double far_offset(std::size_t i) const { return x[i] - state_.lower[i] < width(i) / 2 ? 32 : -32; }

  /// In spacings. Near a bound, both probes lie on the inner side.
  [[nodiscard]] double offset(std::size_t i, std::size_t side) const {
    if (side == 0) return x[i] + spacing_[i] < state_.upper[i] ? 1 : -2;
    return x[i] - spacing_[i] > state_.lower[i] ? -1 : 2;
  }

  [[nodiscard]] double twist(std::size_t i, std::size_t j, std::size_t side) const {
    const Square& rises = rises_[side];
    return (rises[i][j] - rises[i][i] - rises[j][j]) / (offset(i, side) * offset(j, side));
  }

  const SearchState& state_;
  double start_;
  double magnitude_ = 0;
  Unknowns spacing_{};
  std::array<Square, 2> rises_;
  Unknowns slope_{};
  Square curvature_{};
};

Search descend_on_line(SearchState& state) {
  co_await height_at(state, state.point[0]);
  for (int attempt = 1; attempt < most_starts && height(state) == HUGE_VAL; ++attempt)
    co_await try_another_start(state, attempt);
  if (!std::isfinite(state.values[0])) co_return;
  const double lower = state.lower[0];
  const double upper = state.upper[0];
  Bracket bracket{lower, upper, {state.point[0], height(state)}};
  for (int iteration = 1; iteration < 500; ++iteration) {
    const double tolerance = bracket.next_tolerance(state);
    const bool is_closed = bracket.is_closed(tolerance);
    // Brent's points only creep towards a bound. The bound itself is tried once the formula is seen to fall into it.
    if ((is_closed || iteration % 6 == 0) && (bracket.low == lower || bracket.high == upper)) {
      const double bound = bracket.low == lower ? lower : upper;
      const double gap = 1e-7 * (bracket.best.x - bound);
      double last = bracket.best.f;
      double rise = 0;
      int gaps = is_closed ? 0 : 2;
      for (; gaps >= 0; --gaps) {
        co_await height_at(state, bound + gaps * gap);
        if (!(height(state) < last || (gaps == 0 && height(state) == last))) break;
        rise = last - height(state);
        last = height(state);
      }
      // A narrow minimum may still lie within the last gap.
      if (gaps < 0 && !is_closed) co_await height_at(state, bracket.beside(bound, gap, rise));
      if (gaps < 0 && height(state) >= last) co_return settle(state, {bound}, last, true);
    }
    if (is_closed) co_return settle(state, {bracket.best.x}, bracket.best.f, true);
    co_await height_at(state, std::clamp(bracket.next(tolerance), lower, upper));
    bracket.take({state.point[0], height(state)});
  }
  settle(state, {bracket.best.x}, bracket.best.f, false);
}

Search descend_in_box(SearchState& state) {
  co_await height_at(state, state.point);
  for (int attempt = 1; attempt < most_starts && height(state) == HUGE_VAL; ++attempt)
    co_await try_another_start(state, attempt);
  if (!std::isfinite(state.values[0])) co_return;
  Surface surface(state, height(state));
  for (int iteration = 0; iteration < 300 && std::isfinite(surface.f); ++iteration) {
    for (std::size_t i = 0; i < state.size; ++i) {
      for (std::size_t probe = 2 * i; probe < 2 * state.size; ++probe) {
        co_await height_at(state, surface.probe(i, probe / 2, probe % 2));
        surface.note(i, probe / 2, probe % 2, height(state));
      }
    }
    if (!surface.measure()) continue;
    surface.advise();
    const bool is_trusted = surface.has_right_spacings();
    const bool is_last = is_trusted && surface.gains_less_than(1e-12);
    bool is_minimum = is_trusted && surface.gains_less_than(1e-11);
    for (std::size_t i = 0; i < state.size && is_minimum; ++i) {
      co_await height_at(state, surface.far_probe(i));
      is_minimum = !surface.shows_kink(i, height(state));
    }
    surface.adapt_spacings();

    // The step is shortened until it helps, or else lengthened while it does more than was expected.
    double stride = std::min(1.0, surface.longest_stride());
    co_await height_at(state, surface.ahead(stride));
    for (int cut = 0; cut < 20 && !(height(state) < surface.f) && !surface.gains_less_than(1e-12); ++cut) {
      stride /= 4;
      co_await height_at(state, surface.ahead(stride));
    }
    Unknowns best = state.point;
    double lowest = height(state);
    const bool has_helped = lowest < surface.f;
    for (bool goes_on = !is_last && stride == 1 && surface.f - lowest > 1.1 * surface.gain; goes_on;) {
      stride *= 2;
      co_await height_at(state, surface.ahead(stride));
      goes_on = height(state) < lowest;
      if (!goes_on) break;
      best = state.point;
      lowest = height(state);
    }
    if (lowest <= surface.f) {
      surface.x = best;
      surface.f = lowest;
    }
    if (is_last || (is_trusted && !has_helped)) co_return settle(state, surface.x, surface.f, is_minimum);
  }
  settle(state, surface.x, surface.f, false);
}

/// The lowest point and the greatest finite height that a search has met.
struct Survey {
  void note(const SearchState& state) {
    if (std::isfinite(state.values[0])) highest = std::max(highest, state.values[0]);
    if (!(height(state) < lowest)) return;
    lowest = height(state);
    best = state.point;
  }

  Unknowns best{};
  double lowest = HUGE_VAL;
  double highest = -HUGE_VAL;
};

/// A descent stops on a plateau as it does at a minimum. So the unknowns that make no difference at its end are tried
/// all over their bounds, and it starts again from a lower point. A formula that is level everywhere has no minimum.
Search descend_past_plateaus(SearchState& state, Search (*descend)(SearchState&)) {
  Survey survey;
  for (int round = 0; round < most_descents; ++round) {
    for (const Search descent = descend(state); !descent.is_done(); descent.resume()) {
      co_await std::suspend_always();
      survey.note(state);
    }
    if (!state.converged) co_return;
    const Unknowns end = state.point;
    const double value = state.values[0];
    UnknownSet idle = 0;
    for (std::size_t probe = 0; probe < 2 * state.size; ++probe) {
      const std::size_t i = probe / 2;
      const double nudge = (state.upper[i] - state.lower[i]) / (probe % 2 == 0 ? 1024 : -1024);
      state.point = end;
      state.point[i] += nudge;
      if (state.point[i] < state.lower[i] || state.point[i] > state.upper[i]) continue;
      co_await std::suspend_always();
      survey.note(state);
      if (height(state) <= value + 1e-9 * std::abs(value)) idle |= 1U << i;
    }
    state.point = end;
    for (int attempt = 1; idle != 0 && attempt <= most_starts; ++attempt) {
      co_await try_another_start(state, attempt, idle);
      survey.note(state);
    }
    const double noise = 1e-13 * std::abs(value);
    if (idle == 0 || survey.lowest >= value - noise)
      co_return settle(state, end, value, idle == 0 || survey.highest > value + noise);
    settle(state, survey.best, survey.lowest, false);
  }
}

}  // namespace minima

Search minimum_on_line(SearchState& state) { return descend_past_plateaus(state, descend_on_line); }
Search minimum_in_box(SearchState& state) { return descend_past_plateaus(state, descend_in_box); }

}  // namespace simbatch::formula
