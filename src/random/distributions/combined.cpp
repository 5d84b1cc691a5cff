#include <fmt/format.h>

#include <boost/math/special_functions/beta.hpp>
#include <mutex>
#include <numbers>

#include "core/log_sum.hpp"
#include "core/math_policy.hpp"
#include "random/continuous.hpp"
#include "random/distributions/combinations.hpp"
#include "random/distributions/composite.hpp"
#include "random/distributions/finite.hpp"
#include "random/lane_math.hpp"
#include "random/log_tails.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch {
namespace {

using simd::Binary;

bool is_whole(double x, double least, double most) { return x >= least && x <= most && x == std::floor(x); }

class Mixture : public Composite {
 public:
  Mixture(std::vector<SharedDistribution> parts, std::vector<Given> weights)
      : Composite(std::move(parts), weights), weights_(std::move(weights)) {}

  void sample(const Draw& draw, Varying varying, double* out) const override {
    const std::size_t count = draw.lanes.count;
    const LaneMath math(count);
    std::array<Batch, 4> room;
    Operand total = Operand::all(0);
    for (const Given weight : weights_) total = math(Binary::add, total, weight.in(varying), room[0].data());
    draw.uniforms(0, room[1].data());
    const Operand mark = math(Binary::multiply, Operand::of(room[1].data()), total, room[1].data());
    // A lane's part is the count of running sums that its mark has passed.
    Operand sum = Operand::all(0);
    Operand choice = Operand::all(0);
    for (const Given weight : weights_) {
      sum = math(Binary::add, sum, weight.in(varying), room[0].data());
      choice = math(Binary::add, choice, math(Binary::less, sum, mark, room[2].data()), room[3].data());
    }
    Subset chosen(draw, varying);
    Batch& values = room[0];
    for (std::size_t part = 0; part < parts().size(); ++part) {
      if (!chosen.choose([&](std::size_t lane) { return choice.column[lane] == static_cast<double>(part); })) continue;
      parts()[part]->sample(chosen.draw().part(2000 + part), chosen.varying(), values.data());
      for (std::size_t i = 0; i < chosen.places().size(); ++i) out[chosen.places()[i]] = values[i];
    }
  }

  [[nodiscard]] double cdf(Lane at, double x) const override { return average(at, &Distribution::cdf, x); }
  [[nodiscard]] double survival(Lane at, double x) const override { return average(at, &Distribution::survival, x); }
  [[nodiscard]] double point_mass(Lane at, double x) const override {
    return average(at, &Distribution::point_mass, x);
  }
  [[nodiscard]] double density(Lane at, double x) const override {
    const double point = point_mass(at, x);
    return point > 0 ? point : average(at, &Distribution::density, x);
  }
  [[nodiscard]] double log_probability(Lane at, Segment segment) const override {
    return log_average(at, &Distribution::log_probability, segment);
  }
  [[nodiscard]] double log_density(Lane at, double x) const override {
    const double point = log_probability(at, Segment::point(x));
    return point > -HUGE_VAL ? point : log_average(at, &Distribution::log_density, x);
  }
  [[nodiscard]] double mean(Lane at) const override { return average(at, &Distribution::mean); }
  [[nodiscard]] SharedDistribution with_parts(Replace replace) const override {
    std::vector<SharedDistribution> replaced(parts().size());
    std::ranges::transform(parts(), replaced.begin(), replace);
    return mixture(std::move(replaced), weights_);
  }

 private:
  [[nodiscard]] std::string fault(Lane at) const override {
    double total = 0;
    for (const Given weight : weights_) {
      if (!(at[weight] >= 0)) return fmt::format("a weight is {}, but cannot be negative", at[weight]);
      total += at[weight];
    }
    return total > 1e-290 && std::isfinite(total)
               ? ""
               : fmt::format("the weights add up to {}, so they cannot be normalised", total);
  }

  template <class Member, class... Arguments>
  [[nodiscard]] double average(Lane at, Member member, Arguments... arguments) const {
    double sum = 0;
    double total = 0;
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      if (at[weights_[i]] > 0) sum += at[weights_[i]] * std::invoke(member, *parts()[i], at, arguments...);
      total += at[weights_[i]];
    }
    return sum / total;
  }

  template <class Member, class Argument>
  [[nodiscard]] double log_average(Lane at, Member member, Argument argument) const {
    double sum = -HUGE_VAL;
    double total = 0;
    for (std::size_t i = 0; i < weights_.size(); ++i) {
      const double weight = at[weights_[i]];
      if (weight > 0) sum = log_sum(sum, std::log(weight) + std::invoke(member, *parts()[i], at, argument));
      total += weight;
    }
    return sum - std::log(total);
  }

  std::vector<Given> weights_;
};

/// The k-th least of n uniforms is beta(k, n + 1 - k), and the base's quantile function keeps the order.
class OrderStatistic : public Composite {
 public:
  OrderStatistic(SharedDistribution base, Given copies, Given rank)
      : Composite({std::move(base)}, {copies, rank}), copies_(copies), rank_(rank) {}

  void sample(const Draw& draw, Varying varying, double* out) const override {
    const LaneMath math(draw.lanes.count);
    std::array<Batch, 3> room;
    const Operand beyond = math(Binary::subtract, copies_.in(varying), rank_.in(varying), room[0].data());
    sample_gamma(draw, rank_.in(varying), Operand::all(1), room[1].data());
    sample_gamma(draw.part(1), math(Binary::add, beyond, Operand::all(1), room[0].data()), Operand::all(1),
                 room[2].data());
    for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
      draw.effort->iterate(0, 0);
      const double total = room[1][lane] + room[2][lane];
      out[lane] = of_base({varying, lane}, room[1][lane] / total, room[2][lane] / total);
    }
  }

  [[nodiscard]] double cdf(Lane at, double x) const override {
    return tail(at[rank_], from_top(at), base().cdf(at, x), base().survival(at, x));
  }
  [[nodiscard]] double survival(Lane at, double x) const override {
    return tail(from_top(at), at[rank_], base().survival(at, x), base().cdf(at, x));
  }
  [[nodiscard]] double point_mass(Lane at, double x) const override {
    const double point = base().point_mass(at, x);
    if (point == 0) return 0;
    const double before = std::max(base().cdf(at, x) - point, 0.0);
    const double from = std::min(base().survival(at, x) + point, 1.0);
    const double up_to = cdf(at, x);
    return up_to < 0.5 ? up_to - tail(at[rank_], from_top(at), before, from)
                       : tail(from_top(at), at[rank_], from, before) - survival(at, x);
  }
  [[nodiscard]] double density(Lane at, double x) const override {
    if (is_discrete() || base().point_mass(at, x) > 0) return point_mass(at, x);
    const double below = base().cdf(at, x);
    return base().density(at, x) *
           (below < 0.5 ? boost::math::ibeta_derivative(at[rank_], from_top(at), below, MathPolicy())
                        : boost::math::ibeta_derivative(from_top(at), at[rank_], base().survival(at, x), MathPolicy()));
  }
  [[nodiscard]] double log_probability(Lane at, Segment segment) const override {
    if (segment.is_empty()) return -HUGE_VAL;
    const LogShare start = share_below(at, segment.from, !segment.with_from);
    const LogShare end = share_below(at, segment.to, segment.with_to);
    const auto below = [&](LogShare share) { return log_tail(at[rank_], from_top(at), share); };
    const auto above = [&](LogShare share) { return log_tail(from_top(at), at[rank_], share.rest()); };
    const double before = below(start);
    return before < -std::numbers::ln2 ? log_difference(below(end), before) : log_difference(above(start), above(end));
  }
  [[nodiscard]] double log_density(Lane at, double x) const override {
    const double point = log_probability(at, Segment::point(x));
    if (is_discrete() || point > -HUGE_VAL) return point;
    const LogShare share = share_below(at, x, true);
    if (std::isinf(share.of + share.of_rest)) return std::log(density(at, x));
    return base().log_density(at, x) + log_beta_kernel(at[rank_], from_top(at), share) - share.of - share.of_rest;
  }

 private:
  [[nodiscard]] std::string fault(Lane at) const override {
    if (is_whole(at[copies_], 1, 1e15) && is_whole(at[rank_], 1, at[copies_])) return "";
    return fmt::format("there is no number {} among {} copies; both must be whole, from 1 to 1e15", at[rank_],
                       at[copies_]);
  }
  [[nodiscard]] double from_top(Lane at) const { return at[copies_] + 1 - at[rank_]; }
  [[nodiscard]] double of_base(Lane at, double p, double q) const {
    return p < q ? base().quantile(at, p) : base().upper_quantile(at, q);
  }

  /// beta(a, b) up to p, where q is 1 - p.
  static double tail(double a, double b, double p, double q) {
    if (std::min(a, b) > huge_shape) return p < q ? huge_beta_tail(a, b, p, -1) : huge_beta_tail(b, a, q, 1);
    return p < q ? boost::math::ibeta(a, b, p, MathPolicy()) : boost::math::ibetac(b, a, q, MathPolicy());
  }

  static double log_tail(double a, double b, LogShare share) {
    const double plain = tail(a, b, std::exp(share.of), std::exp(share.of_rest));
    return plain > 1e-280 || std::isinf(share.of) ? std::log(plain) : log_beta_below(a, b, share);
  }
  /// The base's probability up to x. The smaller side keeps its digits, and gives the other.
  [[nodiscard]] LogShare share_below(Lane at, double x, bool with_x) const {
    const double below = base().log_probability(at, {.to = x, .with_to = with_x});
    if (below < -std::numbers::ln2) return {below, std::log1p(-std::exp(below))};
    const double above = base().log_probability(at, {.from = x, .with_from = !with_x});
    return {std::log1p(-std::exp(above)), above};
  }

  Given copies_;
  Given rank_;
};

class Convolution : public Composite {
 public:
  Convolution(SharedDistribution base, Given copies) : Composite({std::move(base)}, {copies}), copies_(copies) {}

  void sample(const Draw& draw, Varying varying, double* out) const override {
    std::fill_n(out, draw.lanes.count, 0);
    const Operand copies = copies_.in(varying);
    Subset rest(draw, varying);
    Batch values;
    for (std::uint64_t done = 0;
         rest.choose([&](std::size_t lane) { return copies[lane] > static_cast<double>(done); }); ++done) {
      draw.effort->iterate(done, rest.draw().lanes.replication(0), 0);
      base().sample(rest.draw().part(done), rest.varying(), values.data());
      for (std::size_t i = 0; i < rest.places().size(); ++i) out[rest.places()[i]] += values[i];
    }
  }

  [[nodiscard]] double cdf(Lane at, double x) const override { return law().cdf(at, x); }
  [[nodiscard]] double survival(Lane at, double x) const override { return law().survival(at, x); }
  [[nodiscard]] double density(Lane at, double x) const override { return law().density(at, x); }
  /// What comes near the probability that was cut from the copies' tails is not known.
  [[nodiscard]] double log_probability(Lane at, Segment segment) const override {
    const double least = base().quantile(at, 1e-17);
    const double cut =
        cdf(at, segment.from) > 0.5 ? base().survival(at, base().upper_quantile(at, 1e-17)) : base().cdf(at, least - 1);
    const double known = law().log_probability(at, segment);
    return known > std::log(1e4 * at[copies_] * cut) ? known : -HUGE_VAL;
  }
  [[nodiscard]] std::optional<double> atom_near(Lane at, double x, double tolerance) const override {
    // NOLINTNEXTLINE(bugprone-parent-virtual-call)
    return Distribution::atom_near(at, x, tolerance);
  }
  [[nodiscard]] double mean(Lane at) const override { return at[copies_] * base().mean(at); }
  [[nodiscard]] SharedDistribution with_parts(Replace replace) const override {
    return convolution(replace(parts().front()), copies_);
  }

 private:
  [[nodiscard]] std::string fault(Lane at) const override {
    return is_whole(at[copies_], 0, 1e15)
               ? ""
               : fmt::format("the count of copies must be a whole number, but is {}", at[copies_]);
  }

  /// Worked out at the first need, since most sums are only sampled.
  const Distribution& law() const {
    const std::scoped_lock lock(mutex_);
    if (law_) return *law_;
    constexpr double most_points = 30'000;
    const auto one =
        is_constant() ? tabulate_whole_numbers(base(), most_points / std::max(copies_.constant, 1.0)) : std::nullopt;
    if (!one) {
      throw RandomFault(
          "this sum can be sampled, but its pdf, cdf and quantile are not known. They are for sums of normal, gamma, "
          "poisson and like families, and for fixed sums of whole numbers with up to 30,000 outcomes");
    }
    WeightedValues sum{{}, {1}};
    for (int copy = 0; copy < copies_.constant; ++copy) {
      std::vector<double> next(sum.weights.size() + one->weights.size() - 1);
      for (std::size_t i = 0; i < sum.weights.size(); ++i) {
        for (std::size_t j = 0; j < one->weights.size(); ++j) next[i + j] += sum.weights[i] * one->weights[j];
      }
      sum.weights = std::move(next);
    }
    for (std::size_t i = 0; i < sum.weights.size(); ++i)
      sum.values.push_back(copies_.constant * one->values.front() + static_cast<double>(i));
    return *(law_ = finite_distribution(std::move(sum)));
  }

  Given copies_;
  mutable std::mutex mutex_;
  mutable SharedDistribution law_;
};

}  // namespace

SharedDistribution mixture(std::vector<SharedDistribution> parts, std::vector<Given> weights) {
  if (parts.size() != weights.size()) {
    throw RandomFault(
        fmt::format("there are {} for {}", counted(weights.size(), "weight"), counted(parts.size(), "part")));
  }
  return Composite::make<Mixture>(std::move(parts), std::move(weights));
}

SharedDistribution order_statistic(SharedDistribution base, Given copies, Given rank) {
  return tabulated(Composite::make<OrderStatistic>(std::move(base), copies, rank));
}

SharedDistribution convolution(SharedDistribution base, Given copies) {
  return Composite::make<Convolution>(std::move(base), copies);
}

}  // namespace simbatch
