#include "estimation/rare/cloud.hpp"

#include <algorithm>
#include <cmath>

#include "simd/variates.hpp"

namespace simbatch::rare {

namespace {

Numbers log_parts_of(const Hits& hits) {
  Numbers logs = hits.log_masses;
  for (std::size_t i = 0; i < logs.size(); ++i) logs[i] += std::log(std::abs(hits.values[i]));
  return logs;
}

}  // namespace

Cloud Cloud::picked(std::span<const std::size_t> particles) const {
  Cloud some{particles.size()};
  for (const simd::Column& column : z) some.z.push_back(rare::picked(column, particles));
  return some;
}

Cloud Cloud::part(std::size_t begin, std::size_t end) const {
  Cloud some{end - begin};
  for (const simd::Column& column : z) some.z.emplace_back(column.data() + begin, column.data() + end);
  return some;
}

void Cloud::append(const Cloud& others) {
  z.resize(std::max(z.size(), others.z.size()), simd::Column(size, NAN));
  size += others.size;
  for (std::size_t k = 0; k < z.size(); ++k) {
    if (k < others.z.size()) z[k].insert(z[k].end(), others.z[k].begin(), others.z[k].end());
    z[k].resize(size, NAN);
  }
}

double Hits::log_total() const { return log_total_of(log_parts_of(*this)); }

Numbers Hits::shares() const {
  Numbers parts = log_parts_of(*this);
  const double total = log_total_of(parts);
  for (double& part : parts) part = std::exp(part - total);
  return parts;
}

void Hits::append(const Hits& others) {
  cloud.append(others.cloud);
  values.insert(values.end(), others.values.begin(), others.values.end());
  log_masses.insert(log_masses.end(), others.log_masses.begin(), others.log_masses.end());
}

void Dice::uniforms(simd::Column& out) {
  const Stream stream = stream_.child(calls_++);
  for (std::size_t begin = 0; begin < out.size(); begin += batch_size)
    Draw{stream, 0, Lanes{0, out.size()}.batch_from(begin)}.uniforms(0, out.data() + begin);
}

void Dice::normals(simd::Column& out) {
  uniforms(out);
  for (std::size_t begin = 0; begin < out.size(); begin += batch_size)
    simd::normal_quantile(out.data() + begin, std::min(batch_size, out.size() - begin), out.data() + begin);
}

double log_total_of(std::span<const double> logs) {
  const double greatest = logs.empty() ? -HUGE_VAL : std::ranges::max(logs);
  if (std::isinf(greatest)) return greatest;
  double sum = 0;
  for (const double one : logs) sum += std::exp(one - greatest);
  return greatest + std::log(sum);
}

}  // namespace simbatch::rare
