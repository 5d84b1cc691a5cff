#include "inference/bootstrap/ordered.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "simd/sums.hpp"

namespace simbatch::bootstrap {
namespace {

class OrderedBins : public Ordered {
 public:
  explicit OrderedBins(std::vector<Bin> bins) : bins_(std::move(bins)), before_(1) {
    for (const Bin& bin : bins_) before_.push_back(before_.back() + static_cast<double>(bin.count));
  }

  [[nodiscard]] double count() const override { return before_.back(); }

  [[nodiscard]] Summary summary(double estimate, double ties) const override {
    const auto gap_of = [&](const Bin& bin) {
      return std::isinf(bin.lower) ? bin.lower : std::midpoint(bin.lower, bin.upper) - estimate;
    };
    double finite = 0;
    double sum = 0;
    double reach = DBL_MIN;
    for (const Bin& bin : bins_) {
      if (!std::isfinite(gap_of(bin))) continue;
      finite += static_cast<double>(bin.count);
      sum += static_cast<double>(bin.count) * gap_of(bin);
      reach = std::max(reach, std::abs(gap_of(bin)));
    }
    Summary found{.bias = finite > 0 ? sum / finite : 0};
    double squares = 0;
    for (const Bin& bin : bins_) {
      const double gap = gap_of(bin);
      const double scaled = (gap - found.bias) / reach;
      squares += static_cast<double>(bin.count) * scaled * scaled;
      if (std::abs(gap) > ties) found.shares.at(gap > 0 ? 1 : 0) += static_cast<double>(bin.count);
    }
    for (double& share : found.shares) share /= count();
    found.std_error = finite < count() ? HUGE_VAL : reach * std::sqrt(squares / (count() - 1));
    return found;
  }

  double at(double rank) override {
    const std::size_t place = place_of(rank);
    const Bin& bin = bins_[place];
    return between(bin.upper, bin.lower,
                   (before_[place + 1] - rank) / std::max(static_cast<double>(bin.count) - 1, 1.0));
  }

  /// Interpolation is good as far as a bin's values are as dense as its neighbours'.
  [[nodiscard]] double blur(double rank) const override {
    const std::size_t place = place_of(rank);
    const Bin& bin = bins_[place];
    if (bin.count <= 2 || bin.lower == bin.upper) return 0;
    const double width = bin.upper - bin.lower;
    if (place == 0 || place + 1 == bins_.size()) return width / 2;
    const double step =
        (bins_[place + 1].upper - bins_[place - 1].lower) / (before_[place + 2] - before_[place - 1] - 1);
    return std::min(width, std::abs(step * static_cast<double>(bin.count - 1) - width)) / 2;
  }

 private:
  [[nodiscard]] std::size_t place_of(double rank) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(before_, rank) - before_.begin()) - 1;
  }

  std::vector<Bin> bins_;
  /// The count below each bin, and then that of all.
  std::vector<double> before_;
};

/// Finite values. They are dealt into buckets by size, and only the buckets that are asked for are sorted.
class OrderedValues : public Ordered {
 public:
  OrderedValues(std::span<const double> values, double mean, double deviation)
      : values_(values), mean_(mean), deviation_(deviation), buckets_(values.size()) {
    const double scale = bucket_count / (10 * deviation);
    for (std::size_t i = 0; i < values.size(); ++i) {
      // No value is more deviations from the mean than the root of their count, so this fits.
      const auto bucket = static_cast<std::int32_t>((values[i] - mean) * scale + bucket_count / 2.0);
      buckets_[i] = static_cast<std::int16_t>(std::clamp(bucket, 0, bucket_count - 1));
    }
    for (const std::int16_t bucket : buckets_) ++before_[bucket + 1];
    std::partial_sum(before_.begin(), before_.end(), before_.begin());
  }

  [[nodiscard]] double count() const override { return static_cast<double>(values_.size()); }

  [[nodiscard]] Summary summary(double estimate, double ties) const override {
    std::size_t below = 0;
    std::size_t above = 0;
    for (const double value : values_) {
      below += value - estimate < -ties ? 1 : 0;
      above += value - estimate > ties ? 1 : 0;
    }
    return {mean_ - estimate, deviation_, {static_cast<double>(below) / count(), static_cast<double>(above) / count()}};
  }

  void focus(double first, double last) override {
    const auto bucket_of = [&](double rank) {
      return std::ranges::lower_bound(before_, static_cast<std::uint32_t>(rank)) - before_.begin() - 1;
    };
    const auto low = static_cast<std::uint16_t>(bucket_of(first));
    const auto more = static_cast<std::uint16_t>(bucket_of(last) - low);
    skipped_ = before_[low];
    sorted_.resize(before_[low + more + 1] - before_[low]);
    double* out = sorted_.data();
    for (std::size_t i = 0; i < buckets_.size(); ++i) {
      if (static_cast<std::uint16_t>(buckets_[i] - low) <= more) *out++ = values_[i];
    }
    std::ranges::sort(sorted_);
  }

  double at(double rank) override {
    if (rank <= skipped_ || rank > skipped_ + static_cast<double>(sorted_.size())) focus(rank, rank);
    return sorted_[static_cast<std::size_t>(rank - skipped_) - 1];
  }

 private:
  static constexpr std::int32_t bucket_count = 1024;

  std::span<const double> values_;
  double mean_;
  double deviation_;
  std::vector<std::int16_t> buckets_;
  std::array<std::uint32_t, bucket_count + 1> before_{};
  /// The values in focus, and the count of those below them.
  std::vector<double> sorted_;
  double skipped_ = 0;
};

}  // namespace

double between(double low, double high, double share) {
  if (std::isinf(low) || std::isinf(high)) return share == 0 || std::isinf(low) ? low : high;
  return std::lerp(low, high, share);
}

std::unique_ptr<Ordered> ordered_bins(std::vector<Bin> ascending) {
  return std::make_unique<OrderedBins>(std::move(ascending));
}

std::unique_ptr<Ordered> ordered_values(std::span<const double> values) {
  if (values.empty()) return ordered_bins({});
  const auto count = static_cast<double>(values.size());
  const simd::ShiftedSums sums = simd::shifted_sums(values.data(), values[0], values.size());
  const double squares = sums.sum_of_squares - sums.sum / count * sums.sum;
  if (!(squares > 1e-280 && squares < 1e280)) return ordered_bins(bins_of_values({values.begin(), values.end()}));
  return std::make_unique<OrderedValues>(values, values[0] + sums.sum / count, std::sqrt(squares / (count - 1)));
}

}  // namespace simbatch::bootstrap
