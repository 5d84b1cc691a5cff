#include "des/steps.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace simbatch {

namespace {

constexpr std::size_t guide_cells = 512;

}  // namespace

double Steps::integral(double time) const {
  const double periods = std::floor(time / period);
  const double rest = periods > 0 ? time - periods * period : time;
  double sum = 0;
  for (std::size_t step = 0; step < starts.size(); ++step) {
    sum += values[step] * (std::min(end_of(step), rest) - std::min(starts[step], rest));
    if (periods > 0) sum += values[step] * (end_of(step) - starts[step]) * periods;
  }
  return sum;
}

double Steps::mean(double time) const {
  const double span = time < DBL_MAX ? time : period;
  return span < DBL_MAX ? integral(span) / span : values.back();
}

double Steps::value_before(double time) const {
  const double rest = period == HUGE_VAL ? time : std::fmod(time, period);
  return rest == 0 ? values.back() : values[std::ranges::lower_bound(starts, rest) - starts.begin() - 1];
}

bool Steps::falls() const {
  return !std::ranges::is_sorted(values) || (period < HUGE_VAL && values.front() < values.back());
}

void StepCursor::advance() {
  if (++step_ == steps_->starts.size()) {
    step_ = 0;
    ++periods_;
  }
  end_ = periods_ == 0 ? steps_->end_of(step_) : std::max(end_, periods_ * steps_->period + steps_->end_of(step_));
}

InverseIntegral::InverseIntegral(const Steps& steps) : steps_(steps) {
  for (std::size_t step = 0; step < steps.starts.size(); ++step) {
    if (steps.values[step] == 0) continue;
    pieces_.push_back({steps.starts[step], 1 / steps.values[step], whole_,
                       whole_ + steps.values[step] * (steps.end_of(step) - steps.starts[step])});
    if (pieces_.back().to < DBL_MAX) whole_ = pieces_.back().to;
  }
  if (pieces_.empty()) pieces_.push_back({HUGE_VAL, 0, 0, 0});
  pieces_.back().to = HUGE_VAL;
  for (std::uint32_t cell = 0, piece = 0; cell <= guide_cells; ++cell) {
    while (pieces_[piece].to <= whole_ * cell / guide_cells * (1 - 1e-12)) ++piece;
    guide_.push_back(piece);
  }
}

double InverseIntegral::total_at(double time) const {
  if (time < DBL_MAX) return steps_.integral(time);
  return steps_.mean(time) > 0 ? DBL_MAX : whole_;
}

void InverseIntegral::invert(double* values, std::size_t count, std::size_t stride) const {
  const auto time_of = [pieces = pieces_.data(), guide = guide_.data(),
                        scale = whole_ > 0 ? guide_cells / whole_ : 0](double total) {
    const simd::LinearPiece* piece =
        pieces + guide[static_cast<std::int64_t>(std::min(total * scale, double{guide_cells}))];
    while (total >= piece->to) ++piece;
    return piece->start + (total - piece->from) * piece->slope;
  };
  if (steps_.period == HUGE_VAL) {
    for (std::size_t at = 0; at < count * stride; at += stride) values[at] = time_of(values[at]);
    return;
  }
  for (std::size_t at = 0; at < count * stride; at += stride) {
    const double periods = std::floor(values[at] / whole_);
    values[at] = periods * steps_.period + time_of(std::max(values[at] - periods * whole_, 0.0));
  }
}

void InverseIntegral::invert_rows(double* rows, std::size_t count) const {
  if (steps_.period == HUGE_VAL && pieces_.size() <= 16) return simd::apply_pieces(pieces_, count, rows);
  invert(rows, count * simd::lockstep_lanes, 1);
}

}  // namespace simbatch
