#include "des/queue/details.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace simbatch {

DetailTotals::DetailTotals(const Network& network, Totals& totals, const std::vector<std::size_t>& wanted,
                           Samples* samples)
    : network_(network), plan_(*network.details), totals_(totals), samples_(samples), scales_(totals.width()) {
  for (std::size_t i = 0; i < plan_.scales.size(); ++i) {
    const Details::Scale& scale = plan_.scales[i];
    const std::size_t column = scale.of;
    const auto used = std::ranges::lower_bound(wanted, scale.column);
    if (used == wanted.end() || *used > scale.column + scale.edges.size()) continue;
    if (samples != nullptr && (!scale.probability || !samples->by_column.try_emplace(column).second)) continue;
    // The network's own sums are those of its classes.
    for (std::size_t kind = 0; kind < (column < Measures::count ? network.classes.size() : 1); ++kind)
      scales_[column < Measures::count ? totals.of_class(kind) + column : column].push_back(i);
  }
}

/// As an offset from the totals, or 0 if there is none.
std::size_t DetailTotals::slice_at(double time) const {
  if (plan_.slices == 0) return 0;
  const double nudged = time * (1 + 1e-14);
  const double rest = plan_.period < HUGE_VAL ? nudged - std::floor(nudged / plan_.period) * plan_.period : nudged;
  const double slice = std::max(rest / plan_.width, 0.0);
  if (slice < static_cast<double>(plan_.slices)) return (1 + static_cast<std::size_t>(slice)) * totals_.width();
  return plan_.period < HUGE_VAL || time <= network_.close ? plan_.slices * totals_.width() : 0;
}

template <class Visit>
void DetailTotals::for_pieces(double from, double to, Visit visit) const {
  if (plan_.slices == 0 || !(from < to)) return;
  double periods = std::floor(from / plan_.period);
  double origin = periods > 0 ? periods * plan_.period : 0;
  auto slice = static_cast<std::size_t>(
      std::clamp<double>((from - origin) / plan_.width, 0, static_cast<double>(plan_.slices - 1)));
  while (from < to) {
    const bool is_last = ++slice == plan_.slices;
    const double end =
        std::clamp(origin + (is_last ? plan_.period : static_cast<double>(slice) * plan_.width), from, to);
    visit(slice * totals_.width(), std::exchange(from, end), end);
    if (!is_last) continue;
    origin = ++periods * plan_.period;
    slice = 0;
  }
}

void DetailTotals::observe(const double* sum, double value) {
  for (const std::size_t i : scales_[sum - totals_.values.data()]) {
    const Details::Scale& scale = plan_.scales[i];
    if (samples_ != nullptr) {
      samples_->by_column[scale.of].push_back({value, samples_->replication});
      continue;
    }
    // No branch depends on the value.
    const double* edge = scale.edges.data();
    std::size_t left = scale.edges.size();
    for (; left > 1; left -= left / 2) edge += static_cast<std::size_t>(edge[left / 2 - 1] < value) * (left / 2);
    ++totals_.values[scale.column + (edge - scale.edges.data()) + (*edge < value ? 1 : 0)];
  }
}

void DetailTotals::add(double* sum, double when, double value) {
  if (const std::size_t slice = slice_at(when)) sum[slice] += value;
  observe(sum, value);
}

void DetailTotals::add_area(double* sum, double from, double to, double height) {
  for_pieces(from, to, [&](std::size_t slice, double begin, double end) { sum[slice] += height * (end - begin); });
}

void DetailTotals::add_service(double* sums, double when, double wait, double target) {
  if (const std::size_t slice = slice_at(when)) count_service(sums + slice, wait, target);
  observe(sums + Measures::wait, wait);
  if (samples_ != nullptr && --samples_->left == 0) throw Samples::Enough{};
}

void DetailTotals::complete(double start, double end) {
  double* values = totals_.values.data();
  for_pieces(start, end,
             [&](std::size_t slice, double from, double to) { totals_.add_span(values + slice, from, to); });
  for (std::size_t slice = 1; slice <= plan_.slices; ++slice) totals_.add_up(values + slice * totals_.width());
  for (const Details::Scale& scale : plan_.scales) {
    double* counts = values + scale.column;
    if (scale.probability) std::partial_sum(counts, counts + scale.edges.size(), counts);
  }
}

}  // namespace simbatch
