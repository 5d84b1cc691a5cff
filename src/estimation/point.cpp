#include "estimation/point.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

namespace simbatch {

namespace {

constexpr std::size_t most_source_controls = 32;

/// A regression needs four moments, which a tail has if its quantiles grow more slowly than p^(-1/4).
bool suits_as_control(const Distribution& law) {
  if (!law.is_constant()) return false;
  try {
    const auto width = [&](double p) { return law.upper_quantile({}, p) - law.quantile({}, p); };
    return std::isfinite(law.mean({})) && width(1e-12) < 30 * width(1e-6);
  } catch (const RandomFault&) {
    return false;
  }
}

void add_source_controls(Sampling& sampling, std::vector<Control>& controls) {
  for (const Source& source : sampling.sources()) {
    const Site& site = source.site();
    if (controls.size() >= most_source_controls || source.is_watched() || !suits_as_control(*site.distribution))
      continue;
    sampling.watch(source.number());
    controls.push_back({site.name, site.distribution->mean({}), std::nullopt, {source.number()}});
  }
}

}  // namespace

Point::Point(const Scenarios& scenarios, std::size_t index, Seed seed, const Technique& technique,
             const Importance& importance)
    : number(index), label(scenarios.label(index)), sampling(seed) {
  sampling.points = technique.points;
  sampling.in_point_set = technique.in_point_set;
  sampling.tilts_by_number = importance.tilts;
  sampling.steering = importance.mixture;
  if (importance.map) sampling.steering = importance.map;
  model = scenarios.build(index, sampling);

  std::map<std::size_t, std::size_t> places;
  const auto place_of = [&](std::size_t column) {
    const auto [place, is_new] = places.try_emplace(column, columns.size());
    if (is_new) columns.push_back(column);
    return place->second;
  };
  description.outputs = model->outputs;
  for (Output& output : description.outputs) {
    const std::size_t first = std::exchange(output.column, place_of(output.column));
    for (std::size_t rung = 1; rung < output.width(); ++rung) place_of(first + rung);
    // The weights jump at the edges of the bins.
    if (importance.map) output.has_kinks = output.has_jumps = true;
    if (output.per) output.per = place_of(*output.per);
  }
  description.columns = columns.size();
  if (technique.uses_given_controls) controls = model->controls;
  if (technique.uses_sources_as_controls) add_source_controls(sampling, controls);
  description.controls = controls;
  description.is_weighted = sampling.is_weighted();
  description.has_magnitudes = description.is_weighted || model->may_have_heavy_tails;
}

std::string Point::about(const std::string& message) const {
  return label.empty() ? message : fmt::format("at {}: {}", label, message);
}

}  // namespace simbatch
