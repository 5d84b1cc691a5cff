#include "random/distributions/distribution.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <mutex>
#include <numbers>
#include <numeric>
#include <optional>

#include "core/signals.hpp"
#include "random/log_tails.hpp"
#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"

namespace simbatch {
namespace {

class WithSampler : public Resampled {
 public:
  WithSampler(SharedDistribution law, BatchSampler sampler) : Resampled(std::move(law)), sampler_(std::move(sampler)) {}
  void sample(const Draw& draw, Varying varying, double* out) const override { sampler_(draw, varying, out); }

 private:
  BatchSampler sampler_;
};

class OfFamily : public Distribution {
 public:
  explicit OfFamily(const FamilyCall& call)
      : Distribution(call.family->discrete, std::ranges::all_of(call.parameters, &Given::is_constant)),
        call_(call),
        law_(call.family->law) {
    if (!is_constant()) return;
    if (const auto fault = first_fault({}, 1)) throw RandomFault(fault->second);
  }

  void check(Varying varying, const Lanes& lanes) const override {
    if (is_constant()) return;
    if (const auto fault = first_fault(varying, lanes.count))
      throw RandomFault(lanes.replication(fault->first), fault->second);
  }

  void sample(const Draw& draw, Varying varying, double* out) const override {
    draw.effort->iterations += draw.lanes.count;
    if (draw.takes_fastest_sampler() && has_table()) return table_(draw, varying, out);
    call_.family->sample(draw, call_.lanes(varying), out);
  }

  [[nodiscard]] bool takes_rows() const override { return true; }

  [[nodiscard]] double cdf(Lane at, double x) const override { return law_.cdf(call_.in(at), x); }
  [[nodiscard]] double survival(Lane at, double x) const override { return law_.survival(call_.in(at), x); }
  [[nodiscard]] double density(Lane at, double x) const override { return law_.density(call_.in(at), x); }
  [[nodiscard]] double quantile(Lane at, double p) const override { return law_.quantile(call_.in(at), p); }
  [[nodiscard]] double upper_quantile(Lane at, double q) const override { return law_.upper_quantile(call_.in(at), q); }
  [[nodiscard]] double mean(Lane at) const override { return law_.mean(call_.in(at)); }
  [[nodiscard]] const FamilyCall* family_call() const override { return &call_; }

  [[nodiscard]] double log_density(Lane at, double x) const override {
    return is_discrete() && x != std::floor(x) ? -HUGE_VAL : law_.log_density(call_.in(at), x);
  }
  [[nodiscard]] double log_probability(Lane at, Segment segment) const override {
    auto [after, last, with_from, with_to] = segment;
    if (is_discrete()) {
      after = with_from ? std::ceil(after) - 1 : std::floor(after);
      last = with_to ? std::floor(last) : std::ceil(last) - 1;
      if (last - after == 1) return log_density(at, last);
    }
    if (!(after < last)) return -HUGE_VAL;
    const Parameters given = call_.in(at);
    const double before = law_.log_cdf(given, after);
    return before < -std::numbers::ln2
               ? log_difference(law_.log_cdf(given, last), before)
               : log_difference(law_.log_survival(given, after), law_.log_survival(given, last));
  }

 private:
  /// A table is the fastest way to constant counts, unless a formula inverts them. It is made when first needed.
  [[nodiscard]] bool has_table() const {
    const Inversion& inversion = call_.family->inversion;
    if (!is_discrete() || !is_constant() || inversion.is_the_sampler || inversion.sample != nullptr) return false;
    std::call_once(tabulated_, [&] {
      if (mean({}) < 1e4) table_ = guided_search(*this, 2048);
    });
    return table_ != nullptr;
  }

  [[nodiscard]] std::optional<std::pair<std::size_t, std::string>> first_fault(Varying varying,
                                                                               std::size_t count) const {
    const Family& family = *call_.family;
    for (std::size_t i = 0; i < family.parameters.size(); ++i) {
      const simd::Operand values = call_.parameters.at(i).in(varying);
      const std::size_t lane = family.parameters[i].domain.first_violation(values, count);
      if (lane < count)
        return {{lane, domain_message(family, i, call_.names.at(i),
                                      call_.reciprocal.at(i) ? 1 / values[lane] : values[lane])}};
    }
    for (const auto& pair : family.ordered) {
      const simd::Operand first = call_.parameters.at(pair[0]).in(varying);
      const simd::Operand second = call_.parameters.at(pair[1]).in(varying);
      Batch gaps;
      simd::apply(simd::Binary::subtract, second, first, count, gaps.data());
      const std::size_t lane = simd::first_outside(gaps.data(), 0, HUGE_VAL, count);
      if (lane < count) return {{lane, order_message(family, pair, first[lane], second[lane])}};
    }
    return std::nullopt;
  }

  FamilyCall call_;
  Law law_;
  mutable std::once_flag tabulated_;
  mutable BatchSampler table_;
};

}  // namespace

std::string domain_message(const Family& family, std::size_t parameter, std::string_view name, double value) {
  return fmt::format("'{}' of {} must be {}, but is {}", name, family.name,
                     family.parameters[parameter].domain.description,
                     std::isnan(value) ? "NaN" : fmt::format("{}", value));
}

std::string order_message(const Family& family, const std::array<std::size_t, 2>& pair, double first, double second) {
  return fmt::format("'{}' of {} is {}, which is above '{}', {}", family.parameters[pair[0]].names.front(), family.name,
                     first, family.parameters[pair[1]].names.front(), second);
}

double least_where(const std::function<bool(double)>& holds) {
  // Doubles of one sign are in the order of their bits.
  const auto numbered = [](std::int64_t place) {
    return place < 0 ? -std::bit_cast<double>(-place) : std::bit_cast<double>(place);
  };
  auto high = std::bit_cast<std::int64_t>(HUGE_VAL);
  std::int64_t low = -high;
  while (low < high) {
    const std::int64_t middle = std::midpoint(low, high);
    if (holds(numbered(middle))) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return numbered(high);
}

void Distribution::sample(const Draw& draw, Varying varying, double* out) const {
  draw.uniforms(0, out);
  for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
    draw.effort->iterate(0, 0);
    try {
      out[lane] =
          out[lane] < 0.5 ? quantile({varying, lane}, out[lane]) : upper_quantile({varying, lane}, 1 - out[lane]);
    } catch (const LaneFault& fault) {
      throw RandomFault(draw.lanes.replication(lane), fault.message);
    }
  }
}

void Distribution::log_densities(Varying varying, const double* x, std::size_t count, double* out) const {
  const FamilyCall* call = family_call();
  const auto in_lanes = call == nullptr ? nullptr : call->family->log_densities;
  if (in_lanes != nullptr && in_lanes(call->lanes(varying), x, count, out)) return;
  for (std::size_t lane = 0; lane < count; ++lane) out[lane] = density({varying, lane}, x[lane]);
  simd::apply(simd::Function::log, out, count, out);
}

std::optional<double> Distribution::atom_near(Lane /*at*/, double x, double tolerance) const {
  return is_discrete() && std::abs(std::round(x) - x) <= tolerance ? std::optional(std::round(x)) : std::nullopt;
}

double Distribution::quantile(Lane at, double p) const {
  if (p > 0.5) return upper_quantile(at, 1 - p);
  const double least = least_where([&](double x) { return p == 0 ? cdf(at, x) > 0 : cdf(at, x) >= p * (1 - 1e-15); });
  return atom_near(at, least, 0).value_or(least);
}

double Distribution::upper_quantile(Lane at, double q) const {
  if (q > 0.5) return quantile(at, 1 - q);
  const double least = least_where([&](double x) { return survival(at, x) <= q * (1 + 1e-15); });
  return atom_near(at, least, 0).value_or(least);
}

double Distribution::jump_at(Lane at, double x) const {
  const double jump = cdf(at, x) - cdf(at, std::nextafter(x, -HUGE_VAL));
  return jump > 1e-9 ? jump : 0;
}

double Distribution::between(Lane at, double from, double to) const {
  const double below = cdf(at, from);
  return std::max(below < 0.5 ? cdf(at, to) - below : survival(at, from) - survival(at, to), 0.0);
}

double Distribution::log_probability(Lane at, Segment segment) const {
  if (segment.is_empty()) return -HUGE_VAL;
  const double probability = between(at, segment.from, segment.to) +
                             (segment.with_from ? point_mass(at, segment.from) : 0) -
                             (segment.with_to ? 0 : point_mass(at, segment.to));
  return probability > 1e-290 ? std::log(probability) : -HUGE_VAL;
}

double Distribution::log_probability_by_cdf(Lane at, Segment segment) const {
  const double value = Distribution::log_probability(at, segment);
  return value < std::log(1e-12) && cdf(at, segment.from) > 0.5 ? -HUGE_VAL : value;
}

double Distribution::mean(Lane at) const {
  if (is_discrete()) {
    double total = 0;
    double x = quantile(at, 1e-17);
    for (int points = 0; points < 20'000; ++points) {
      leave_if_signalled();
      total += x * density(at, x);
      const double above = survival(at, x);
      if (above < 1e-17) return total;
      x = density(at, x + 1) > 0 && between(at, x, x + 1) < density(at, x + 1) * (1 + 1e-9)
              ? x + 1
              : upper_quantile(at, above * (1 - 1e-12));
    }
  }
  // The integral of the quantile function, by the double-exponential rule. Its last terms show a mean that does not
  // exist.
  constexpr double step = 1.0 / 128;
  double total = step * std::numbers::pi / 4 * quantile(at, 0.5);
  double size = std::abs(total);
  double last = 0;
  for (int node = 1; node * step < 4; ++node) {
    leave_if_signalled();
    const double tail = 1 / (1 + std::exp(std::numbers::pi * std::sinh(node * step)));
    const double weight = step * std::numbers::pi * std::cosh(node * step) * tail * (1 - tail);
    const double low = quantile(at, tail);
    const double high = upper_quantile(at, tail);
    if (std::isinf(high - low) && tail < 1e-15) break;
    total += weight * (low + high);
    size += last = weight * (std::abs(low) + std::abs(high));
  }
  return last <= 1e-9 * size ? total : NAN;
}

SharedDistribution with_sampler(SharedDistribution law, BatchSampler sampler) {
  return std::make_shared<WithSampler>(std::move(law), std::move(sampler));
}

SharedDistribution with_lane_sampler(SharedDistribution law, LaneSampler sampler) {
  return with_sampler(std::move(law), [one = std::move(sampler)](const Draw& draw, Varying varying, double* out) {
    for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
      LaneUniforms uniforms(draw, lane);
      out[lane] = one({varying, lane}, uniforms);
    }
  });
}

SharedDistribution of_family(const FamilyCall& call) { return std::make_shared<OfFamily>(call); }

void Subset::pack() {
  for (std::size_t i = 0; i < count_; ++i) replications_[i] = draw_.lanes.replication(places_[i]);
  const std::size_t stride = simd::padded(count_);
  std::fill(replications_.begin() + count_, replications_.begin() + stride, 0);
  storage_.resize(all_.size() * stride);
  for (std::size_t p = 0; p < all_.size() && count_ > 0; ++p) {
    for (std::size_t i = 0; i < count_; ++i) storage_[p * stride + i] = all_[p][places_[i]];
    packed_[p] = simd::Operand::of(&storage_[p * stride]);
  }
}

}  // namespace simbatch
