#include "random/normal_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "random/sampling.hpp"
#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"
#include "simd/variates.hpp"

namespace simbatch {

NormalMixture::NormalMixture(Coordinates coordinates, const std::vector<Component>& components)
    : coordinates_(std::move(coordinates)), axes_(coordinates_.size()) {
  for (const Component& component : components) {
    for (std::size_t i = 0; i < axes_.size(); ++i) {
      const double mean = axes_[i].means.emplace_back(i < component.means.size() ? component.means[i] : 0);
      const double sd = axes_[i].deviations.emplace_back(i < component.means.size() ? component.deviations[i] : 1);
      if (mean != 0 || sd != 1) axes_[i].ratios.emplace_back(shares_.size(), DensityRatio(mean, sd));
    }
    shares_.push_back(component.share);
  }
  std::partial_sum(shares_.begin(), shares_.end() - 1, std::back_inserter(running_shares_));
  for (const auto& [variate, coordinate] : coordinates_) {
    if (!axes_[coordinate].ratios.empty()) sources.insert(variate.first);
  }
}

double NormalMixture::cost() const {
  double ratios = 0;
  for (const Axis& axis : axes_) ratios += static_cast<double>(axis.ratios.size());
  return (3 * ratios + 10 * static_cast<double>(shares_.size())) / static_cast<double>(axes_.size());
}

void NormalMixture::open(Account& account, std::uint64_t seed, std::size_t count) const {
  const Stream stream = Stream::named(seed, "#component");
  account.components.resize(count);
  const std::size_t stride = simd::padded(count);
  account.log_densities.resize(shares_.size() * stride);
  for (std::size_t k = 0; k < shares_.size(); ++k)
    std::fill_n(&account.log_densities[k * stride], stride, std::log(shares_[k]));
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
  const Axis& axis = axes_[found->second];
  Account& account = *draw.effort->account;
  for (std::size_t lane = 0; lane < lanes.count; ++lane) {
    const std::uint32_t component = account.components[lanes.replication(lane) - account.first];
    normals[lane] = axis.means[component] + axis.deviations[component] * normals[lane];
  }
  for (const auto& [component, kept] : axis.ratios) {
    const DensityRatio ratio = kept;
    double* logs = &account.log_densities[component * simd::padded(account.components.size())];
    if (lanes.listed == nullptr) {
      logs += lanes.first - account.first;
      for (std::size_t lane = 0; lane < lanes.count; ++lane) logs[lane] += ratio.log_at(normals[lane]);
    } else {
      for (std::size_t lane = 0; lane < lanes.count; ++lane)
        logs[lanes.listed[lane] - account.first] += ratio.log_at(normals[lane]);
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
  for (std::size_t k = 1; k < shares_.size(); ++k)
    simd::apply(Binary::max, Operand::of(greatest.data()), Operand::of(&logs[k * stride]), count, greatest.data());
  simd::Column sums(count);
  for (std::size_t k = 0; k < shares_.size(); ++k) {
    double* row = &logs[k * stride];
    for (std::size_t lane = 0; lane < count; ++lane) row[lane] = std::max(row[lane] - greatest[lane], -100.0);
    simd::apply(simd::Function::exp, row, count, row);
    simd::apply(Binary::add, Operand::of(sums.data()), Operand::of(row), count, sums.data());
  }
  simd::apply(simd::Function::log, sums.data(), count, sums.data());
  for (std::size_t lane = 0; lane < count; ++lane) account.log_weight[lane] -= greatest[lane] + sums[lane];
}

}  // namespace simbatch
