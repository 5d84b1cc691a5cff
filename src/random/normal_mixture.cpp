#include "random/normal_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "random/sampling.hpp"
#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"
#include "simd/variates.hpp"

namespace simbatch {

void NormalMixture::Component::shifts(std::size_t coordinate, std::span<const simd::Column> z, std::size_t first,
                                      std::size_t count, double* out) const {
  std::fill_n(out, count, 0);
  for (std::size_t earlier = 0; coordinate < slopes.size() && earlier < coordinate; ++earlier) {
    const double slope = slopes[coordinate][earlier];
    const double mean = means[earlier];
    const double* values = z[earlier].data() + first;
    for (std::size_t i = 0; i < count; ++i) out[i] += slope * ((std::isnan(values[i]) ? mean : values[i]) - mean);
  }
}

NormalMixture::NormalMixture(Coordinates coordinates, std::vector<Component> components)
    : coordinates_(std::move(coordinates)), components_(std::move(components)), axes_(coordinates_.size()) {
  double running_share = 0;
  for (std::size_t k = 0; k < components_.size(); ++k) {
    const Component& component = components_[k];
    for (std::size_t i = 0; i < axes_.size(); ++i) {
      const bool is_standard = component.is_standard(i);
      const double mean = axes_[i].means.emplace_back(is_standard ? 0 : component.means[i]);
      const double deviation = axes_[i].deviations.emplace_back(is_standard ? 1 : component.deviations[i]);
      if (!is_standard) axes_[i].ratios.emplace_back(k, DensityRatio(mean, deviation));
    }
    if (k + 1 < components_.size()) running_shares_.push_back(running_share += component.share);
    sloped_coordinates_ = std::max(sloped_coordinates_, component.slopes.size());
  }
  for (const auto& [variate, coordinate] : coordinates_) {
    if (!axes_[coordinate].ratios.empty()) sources.insert(variate.first);
  }
}

double NormalMixture::cost() const {
  std::size_t operations = 0;
  for (const Axis& axis : axes_) operations += 3 * axis.ratios.size();
  for (const Component& component : components_) operations += 10 + component.slopes.size() * component.slopes.size();
  return static_cast<double>(operations) / static_cast<double>(axes_.size());
}

void NormalMixture::open(Account& account, Seed seed, std::size_t count) const {
  const Stream stream = Stream::named(seed, "#component");
  account.components.resize(count);
  const std::size_t stride = simd::padded(count);
  account.log_densities.resize(components_.size() * stride);
  for (std::size_t k = 0; k < components_.size(); ++k)
    std::fill_n(&account.log_densities[k * stride], stride, std::log(components_[k].share));
  account.normals.resize(sloped_coordinates_);
  for (simd::Column& column : account.normals) column.assign(count, NAN);
  Batch uniforms;
  for (std::size_t begin = 0; begin < count; begin += batch_size) {
    const Draw draw{stream, 0, Lanes{account.first, count}.batch_from(begin)};
    draw.uniforms(0, uniforms.data());
    for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
      account.components[begin + lane] = static_cast<std::uint32_t>(
          std::ranges::upper_bound(running_shares_, uniforms[lane]) - running_shares_.begin());
    }
  }
}

void NormalMixture::supply(VariateId variate, const Draw& draw, double* normals) const {
  const Lanes& lanes = draw.lanes;
  draw.uniforms(0, normals);
  simd::normal_quantile(normals, lanes.count, normals);
  const auto found = coordinates_.find(variate);
  if (found == coordinates_.end() || axes_[found->second].ratios.empty()) return;
  const std::size_t coordinate = found->second;
  const Axis& axis = axes_[coordinate];
  Account& account = *draw.effort->account;
  const std::size_t stride = simd::padded(account.components.size());
  const auto place = [&](std::size_t lane) { return lanes.replication(lane) - account.first; };
  for (std::size_t lane = 0; lane < lanes.count; ++lane) {
    const std::uint32_t component = account.components[place(lane)];
    normals[lane] = axis.means[component] + axis.deviations[component] * normals[lane];
  }
  if (coordinate < sloped_coordinates_) return supply_sloped(coordinate, lanes, account, normals);
  for (const auto& [component, kept] : axis.ratios) {
    const DensityRatio ratio = kept;
    double* logs = &account.log_densities[component * stride];
    if (lanes.listed == nullptr) {
      logs += place(0);
      for (std::size_t lane = 0; lane < lanes.count; ++lane) logs[lane] += ratio.log_at(normals[lane], 0);
    } else {
      for (std::size_t lane = 0; lane < lanes.count; ++lane) logs[place(lane)] += ratio.log_at(normals[lane], 0);
    }
  }
}

void NormalMixture::supply_sloped(std::size_t coordinate, const Lanes& lanes, Account& account, double* normals) const {
  const std::size_t stride = simd::padded(account.components.size());
  const auto place = [&](std::size_t lane) { return lanes.replication(lane) - account.first; };
  account.shifts.resize(components_.size() * stride);
  for (std::size_t k = 0; k < components_.size(); ++k)
    components_[k].shifts(coordinate, account.normals, 0, account.components.size(), &account.shifts[k * stride]);
  for (std::size_t lane = 0; lane < lanes.count; ++lane) {
    normals[lane] += account.shifts[account.components[place(lane)] * stride + place(lane)];
    account.normals[coordinate][place(lane)] = normals[lane];
  }
  for (const auto& [component, ratio] : axes_[coordinate].ratios) {
    for (std::size_t lane = 0; lane < lanes.count; ++lane) {
      const std::size_t cell = component * stride + place(lane);
      account.log_densities[cell] += ratio.log_at(normals[lane], account.shifts[cell]);
    }
  }
}

void NormalMixture::close(Account& account) const {
  using simd::Binary;
  using simd::Operand;
  simd::Column& logs = account.log_densities;
  const std::size_t count = account.components.size();
  const std::size_t stride = simd::padded(count);
  simd::Column greatest(logs.begin(), logs.begin() + static_cast<std::ptrdiff_t>(count));
  for (std::size_t k = 1; k < components_.size(); ++k)
    simd::apply(Binary::max, Operand::of(greatest.data()), Operand::of(&logs[k * stride]), count, greatest.data());
  simd::Column sums(count);
  for (std::size_t k = 0; k < components_.size(); ++k) {
    double* row = &logs[k * stride];
    for (std::size_t lane = 0; lane < count; ++lane) row[lane] = std::max(row[lane] - greatest[lane], -100.0);
    simd::apply(simd::Function::exp, row, count, row);
    simd::apply(Binary::add, Operand::of(sums.data()), Operand::of(row), count, sums.data());
  }
  simd::apply(simd::Function::log, sums.data(), count, sums.data());
  for (std::size_t lane = 0; lane < count; ++lane) account.log_weight[lane] -= greatest[lane] + sums[lane];
}

}  // namespace simbatch
