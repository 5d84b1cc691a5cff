#include "random/sampling.hpp"

#include <cmath>

#include "random/distributions/finite.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch {

double Source::cost() const {
  const PointSet& points = sampling_.points;
  const double placing = !in_point_set_ || points.kind == PointSet::Kind::independent ? 0 : 16;
  return 8 + placing + (proposal_ ? 24 : 0) + (tilt_ ? 4 : 0) +
         (steered_ ? (from_normal_ ? from_normal_->cost() : 0) + sampling_.steering->cost() : 0);
}

void Source::locate(Draw& draw, std::uint64_t pass, std::uint32_t element) const {
  if (!in_point_set_) return;
  const std::uint32_t step = sampling_.repeating_dimensions_.count();
  const std::uint64_t before =
      site_.repeats ? sampling_.single_dimensions_.count() + std::min<std::uint64_t>(pass, UINT32_MAX) * step : 0;
  draw.coordinates.points = &sampling_.points;
  draw.coordinates.dimension =
      before + (site_.repeats ? sampling_.repeating_dimensions_ : sampling_.single_dimensions_).of(placing_, element);
  draw.coordinates.dimension_step = step;
  constexpr std::uint32_t major_components = 16;
  draw.coordinates.is_minor = site_.rank && *site_.rank + element >= major_components;
}

void Source::sample(const Draw& draw, Varying varying, double* out, double* log_weights) const {
  site_.distribution->check(varying, draw.lanes);
  if (proposal_) proposal_->check(varying, draw.lanes);
  if (tilt_) return tilt_->sample(draw, varying, out, log_weights);
  sampler_->sample(draw, varying, out);
  if (!proposal_) return;
  if (!sampling_.probes) return weigh(varying, out, draw.lanes.count, log_weights);
  std::fill_n(log_weights, draw.lanes.count, 0);
  probe(draw, varying, out);
}

void Source::sample_rows(const Draw& draw, Varying varying, LaneRows rows) const {
  site_.distribution->check(varying, draw.lanes);
  const std::size_t width = draw.lanes.count;
  const std::size_t together = std::min(batch_size / width, rows.count);
  std::vector<simd::Operand> repeated(varying.begin(), varying.end());
  std::vector<simd::Column> columns;
  for (simd::Operand& parameter : repeated) {
    if (parameter.is_constant()) continue;
    simd::Column& column = columns.emplace_back(together * width);
    for (std::size_t row = 0; row < together; ++row) std::copy_n(parameter.column, width, &column[row * width]);
    parameter.column = column.data();
  }
  Draw several = draw;
  several.row_width = width;
  Batch values;
  for (std::size_t first = 0; first < rows.count;
       first += together, several.number += static_cast<std::uint32_t>(together)) {
    const std::size_t count = std::min(together, rows.count - first);
    several.lanes.count = count * width;
    double* out = rows.data + first * rows.stride;
    const bool in_place = rows.stride == width && several.lanes.count % simd::lane_group == 0;
    sampler_->sample(several, repeated, in_place ? out : values.data());
    for (std::size_t row = 0; !in_place && row < count; ++row)
      std::copy_n(&values[row * width], width, out + row * rows.stride);
  }
}

void Source::steer(VariateId variate, const Draw& draw, Varying varying, double* out) const {
  site_.distribution->check(varying, draw.lanes);
  draw.effort->account->spend(draw.lanes.count);
  sampling_.steering->supply(variate, draw, out);
  if (sampling_.steering->converts(number_, *site_.distribution, varying, {out, draw.lanes.count})) return;
  if (from_normal_) from_normal_->apply(draw, varying, out, out);
}

void Source::weigh(Varying varying, const double* values, std::size_t count, double* log_weights) const {
  const Distribution& target = *site_.distribution;
  if (!log_weights_.empty()) {
    for (std::size_t lane = 0; lane < count; ++lane) {
      const double place = values[lane] - least_;
      log_weights[lane] = place >= 0 && place < static_cast<double>(log_weights_.size())
                              ? log_weights_[static_cast<std::uint32_t>(place)]
                              : std::log(target.density({}, values[lane]) / proposal_->density({}, values[lane]));
    }
    return;
  }
  Batch of_proposal;
  target.log_densities(varying, values, count, log_weights);
  proposal_->log_densities(varying, values, count, of_proposal.data());
  simd::apply(simd::Binary::subtract, simd::Operand::of(log_weights), simd::Operand::of(of_proposal.data()), count,
              log_weights);
  if (proposal_->is_discrete() || proposal_->family_call() != nullptr) return;
  for (std::size_t lane = 0; lane < count; ++lane) {
    const Lane at{varying, lane};
    if (proposal_->point_mass(at, values[lane]) > 0 && target.point_mass(at, values[lane]) == 0)
      log_weights[lane] = -HUGE_VAL;
  }
}

/// The tails beyond the proposal's ends are worked out in one lane, and gaps show in the values of all.
void Source::probe(const Draw& draw, Varying varying, const double* values) const {
  const Distribution& target = *site_.distribution;
  const Lane first{varying, 0};
  const double lowest = proposal_->quantile(first, 0);
  double share = target.cdf(first, lowest) - target.point_mass(first, lowest) +
                 target.survival(first, proposal_->upper_quantile(first, 0));
  Batch of_proposal;
  proposal_->log_densities(varying, values, draw.lanes.count, of_proposal.data());
  double gaps = 0;
  for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
    const Lane at{varying, lane};
    const bool lacks_point = target.point_mass(at, values[lane]) > 0 && proposal_->point_mass(at, values[lane]) == 0;
    gaps += of_proposal[lane] == -HUGE_VAL || lacks_point ? 1 : 0;
  }
  if (share <= 0 || !target.is_constant() || !proposal_->is_constant())
    share = std::max(share, gaps / static_cast<double>(draw.lanes.count));
  if (share > 0) draw.effort->account->missed.try_emplace(number_, share);
}

void Source::enter(Account& account, const Lanes& lanes, const double* values, const double* log_weights) const {
  const auto add = [&](simd::Column& totals, simd::Operand terms) {
    if (lanes.listed == nullptr) {
      double* from = totals.data() + (lanes.first - account.first);
      for (std::size_t lane = 0; lane < lanes.count; ++lane) from[lane] += terms[lane];
    } else {
      for (std::size_t lane = 0; lane < lanes.count; ++lane) totals[lanes.listed[lane] - account.first] += terms[lane];
    }
  };
  account.spend(lanes.count);
  if (is_weighted()) add(account.log_weight, simd::Operand::of(log_weights));
  if (!watched_) return;
  add(account.sums[number_], simd::Operand::of(values));
  add(account.counts[number_], simd::Operand::all(1));
}

const Source& Sampling::add(Site site, SharedDistribution proposal) {
  Source& source = sources_.emplace_back(*this, std::move(site), sources_.size());
  const auto& [name, distribution, elements, repeats, is_hidden, rank] = source.site_;
  source.in_point_set_ = !points.is_plain() && (in_point_set.empty() || in_point_set.contains(name));
  if (source.in_point_set_) {
    source.placing_ = (repeats ? repeating_dimensions_ : single_dimensions_).add(elements, rank);
    if (points.kind == PointSet::Kind::stratified)
      points.divide_among((single_dimensions_.count() > 0 ? single_dimensions_ : repeating_dimensions_).count());
  }
  if (steering && (steering->takes_all_sources || steering->sources.contains(source.number_))) {
    source.steered_ = true;
    if (steering->supplies_normals()) source.from_normal_.emplace(distribution);
    return source;
  }
  const double theta = !is_hidden && tilts.contains(name)         ? tilts[name]
                       : tilts_by_number.contains(source.number_) ? tilts_by_number[source.number_]
                       : is_hidden                                ? NAN
                                                                  : common_tilt.value_or(NAN);
  if (!std::isnan(theta)) {
    source.tilt_.emplace(distribution, theta, source.in_point_set_);
    return source;
  }
  source.sampler_ = proposal && !probes ? proposal : distribution;
  if (source.in_point_set_) source.sampler_ = by_inversion(source.sampler_);
  if (!proposal) return source;
  if (proposal->is_discrete() != distribution->is_discrete()) {
    throw RandomFault(proposal->is_discrete() ? "this distribution is continuous, so its proposal cannot be discrete"
                                              : "this distribution is discrete, so its proposal cannot be continuous");
  }
  if (proposal->is_discrete() && proposal->is_constant() && distribution->is_constant()) {
    const auto table = tabulate_whole_numbers(*proposal, 1e4).value_or(WeightedValues());
    for (std::size_t i = 0; i < table.values.size(); ++i)
      source.log_weights_.push_back(std::log(distribution->density({}, table.values[i]) / table.weights[i]));
    source.least_ = table.values.empty() ? 0 : table.values.front();
  }
  source.proposal_ = std::move(proposal);
  return source;
}

void Sampling::open(Account& account, std::uint64_t first, std::size_t count) const {
  account.first = first;
  account.sums.resize(sources_.size());
  account.counts.resize(sources_.size());
  if (is_weighted()) account.log_weight.assign(count, 0);
  if (steering) steering->open(account, seed, count);
  for (const Source& source : sources_) {
    if (!source.watched_) continue;
    account.sums[source.number_].assign(count, 0);
    account.counts[source.number_].assign(count, 0);
  }
}

}  // namespace simbatch
