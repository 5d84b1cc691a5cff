#include "stats/histogram.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

namespace simbatch {
namespace {

constexpr int zero_page = 2048;

std::uint64_t total_of(std::span<const Bin> bins) {
  return std::accumulate(bins.begin(), bins.end(), std::uint64_t{0},
                         [](std::uint64_t sum, const Bin& bin) { return sum + bin.count; });
}

/// The bin of the value with this rank, from 1, and its rank within that bin.
std::pair<const Bin&, std::uint64_t> at_rank(std::span<const Bin> bins, std::uint64_t rank) {
  std::size_t bin = 0;
  for (; bin + 1 < bins.size() && rank > bins[bin].count; ++bin) rank -= bins[bin].count;
  return {bins[bin], rank};
}

/// 1, 2 or 5 times a power of ten.
double round_width(double least) {
  const double power = std::pow(10, std::floor(std::log10(least)));
  return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

}  // namespace

Binning Binning::to_suit(std::vector<double> sample, int bits, double far) {
  std::erase_if(sample, [](double x) { return !std::isfinite(x); });
  if (sample.empty()) return {0, 0, bits};
  std::ranges::sort(sample);
  const double median = sample[sample.size() / 2];
  double spread = sample[sample.size() * 3 / 4] - sample[sample.size() / 4];
  if (spread == 0) spread = sample.back() - sample.front();
  // A centre of 0 gives the commonest point mass a bin of its own, and small positive values their digits.
  return {std::abs(median) > far * spread ? median : 0, spread > 0 && std::isfinite(spread) ? std::ilogb(spread) : 0,
          bits};
}

FineHistogram::Page& FineHistogram::open(int number, int exponent) {
  const int away = exponent - 1023 - binning_.octave;
  const int fewer = std::max({-away - 4, away - 6, 0});
  const int bits = number == zero_page ? 0 : std::max(binning_.bits - fewer, std::max(binning_.bits - 7, 2));
  pages_.push_back({number, {0, Integers(std::size_t{1} << bits)}, {0, Integers(std::size_t{2} << bits)}, bits});
  places_[number] = static_cast<std::uint16_t>(pages_.size());
  return pages_.back();
}

void FineHistogram::add(std::span<const double> values, Place* places) {
  constexpr std::uint64_t mantissa = (std::uint64_t{1} << 52U) - 1;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double x = values[i];
    if (std::isnan(x)) continue;
    const double distance = x - binning_.centre;
    const auto word = std::bit_cast<std::uint64_t>(distance);
    const auto exponent = static_cast<int>(word >> 52U & 0x7FFU);
    const auto flip = std::bit_cast<std::int64_t>(distance) >> 63U;
    const int number =
        distance == 0 ? zero_page : zero_page + ((1 + exponent) ^ static_cast<int>(flip)) - static_cast<int>(flip);
    Page& page = places_[number] == 0 ? open(number, exponent) : pages_[places_[number] - 1];
    const std::uint64_t bin = ((word ^ static_cast<std::uint64_t>(flip)) & mantissa) >> (52 - page.bits);
    ++page.counts.values[bin];
    if (places != nullptr) places[i] = {number, static_cast<std::int64_t>(bin)};
    const auto ordered = static_cast<std::uint64_t>(to_ordered(x));
    std::int64_t* extremes = &page.extremes.values[2 * bin];
    extremes[0] = static_cast<std::int64_t>(std::max(static_cast<std::uint64_t>(extremes[0]), ~ordered));
    extremes[1] = static_cast<std::int64_t>(std::max(static_cast<std::uint64_t>(extremes[1]), ordered));
  }
}

std::vector<FineHistogram::Page> FineHistogram::take() {
  for (const Page& page : pages_) places_[page.number] = 0;
  return std::exchange(pages_, {});
}

void append_bins(const Window& counts, const Window& extremes, std::vector<Bin>& bins) {
  for (std::int64_t bin = counts.first; bin < counts.end(); ++bin) {
    if (counts.at(bin) == 0) continue;
    bins.push_back({from_ordered(~extremes.at(2 * bin)), from_ordered(extremes.at(2 * bin + 1)),
                    static_cast<std::uint64_t>(counts.at(bin))});
  }
}

std::vector<Bin> bins_of_values(std::vector<double> values) {
  std::erase_if(values, [](double x) { return std::isnan(x); });
  std::sort(values.begin(), values.end());
  std::vector<Bin> bins;
  for (const double value : values) {
    if (bins.empty() || bins.back().lower != value) bins.push_back({value, value, 0});
    ++bins.back().count;
  }
  return bins;
}

void add_bin_columns(std::span<const Bin> bins, ResultTable& table) {
  std::vector<double> lowers;
  std::vector<double> uppers;
  Integers counts;
  for (const Bin& bin : bins) {
    lowers.push_back(bin.lower);
    uppers.push_back(bin.upper);
    counts.push_back(static_cast<std::int64_t>(bin.count));
  }
  table.add("lower", "the bin's lower end, which it holds", std::move(lowers));
  table.add("upper", "its upper end, which only the last bin holds; equal to lower for a single value",
            std::move(uppers));
  table.add("count", "the values in it", std::move(counts));
}

double tail_index(std::span<const Bin> ascending) {
  if (ascending.size() < 500) return HUGE_VAL;
  const std::uint64_t total = total_of(ascending);
  const Bin& middle = at_rank(ascending, total / 2).first;
  double index = HUGE_VAL;
  for (const bool is_upper : {false, true}) {
    const std::size_t place = &middle - ascending.data();
    const std::span<const Bin> side = is_upper ? ascending.subspan(place + 1) : ascending.first(place);
    if (total_of(side) < 2000) continue;
    const std::uint64_t wanted = std::max<std::uint64_t>(100, total_of(side) / 1000);
    double logs = 0;
    double edge = 0;
    std::uint64_t count = 0;
    for (std::size_t i = 0; count < wanted; ++i) {
      const Bin& bin = side[is_upper ? side.size() - 1 - i : i];
      edge = std::log(std::abs(std::midpoint(bin.lower, bin.upper) - middle.lower));
      logs += static_cast<double>(bin.count) * edge;
      count += bin.count;
    }
    if (const double excess = logs / static_cast<double>(count) - edge; excess > 1e-9)
      index = std::min(index, 1 / excess);
  }
  return index;
}

Quantile quantile_of(std::span<const Bin> ascending, double p, double confidence, double units) {
  const auto total = static_cast<double>(total_of(ascending));
  if (total == 0) return {};
  const auto rank = [&](double share) {
    return static_cast<std::uint64_t>(std::clamp(std::ceil(share * total * (1 - 1e-15)), 1.0, total));
  };
  const auto [bin, within] = at_rank(ascending, rank(p));
  const double place = static_cast<double>(within - 1) / static_cast<double>(std::max<std::uint64_t>(bin.count - 1, 1));
  const Interval below = binomial_range(units, p, confidence);
  // With too few values beyond the quantile, no order statistic bounds it on that side.
  return {std::lerp(bin.lower, bin.upper, place),
          {below.low == 0 ? -HUGE_VAL : at_rank(ascending, rank(below.low / units)).first.lower,
           below.high >= units ? HUGE_VAL : at_rank(ascending, rank((below.high + 1) / units)).first.upper}};
}

std::vector<Bin> coarsen(std::span<const Bin> ascending, std::size_t count) {
  const auto is_point = [](const Bin& bin) { return bin.lower == bin.upper; };
  const std::uint64_t total = total_of(ascending);
  const bool has_repeats = total >= 2 * ascending.size();
  if (ascending.size() <= 1 || (ascending.size() <= count && has_repeats && std::ranges::all_of(ascending, is_point)))
    return {ascending.begin(), ascending.end()};
  double from = at_rank(ascending, 1 + total / 1000).first.lower;
  double to = at_rank(ascending, total - total / 1000).first.upper;
  if (from == to) std::tie(from, to) = std::pair(ascending.front().lower, ascending.back().upper);
  const auto wanted = static_cast<double>(std::min<std::uint64_t>(count, 4 + total / 8));
  const bool whole = std::ranges::all_of(ascending, [](const Bin& bin) { return bin.lower == std::floor(bin.lower); });
  const double width = round_width(std::max({to / wanted - from / wanted, whole ? 1 : 1e-300, std::abs(from) * 1e-15}));
  const double first = std::floor(from / width);
  std::vector<Bin> bins;
  std::size_t next = 0;
  const auto fill_below = [&](double lower, double edge) {
    Bin bin{lower, std::max(lower, edge), 0};
    for (; next < ascending.size() && ascending[next].lower < edge; ++next) {
      bin.count += ascending[next].count;
      bin.upper = std::max(bin.upper, std::nextafter(ascending[next].upper, HUGE_VAL));
    }
    if (bin.upper > bin.lower) bins.push_back(bin);
  };
  fill_below(ascending.front().lower, first * width);
  for (double step = 1; step <= wanted + 2 && (first + step - 1) * width <= to; ++step)
    fill_below(bins.empty() ? std::min(first * width, ascending.front().lower) : bins.back().upper,
               (first + step) * width);
  if (next < ascending.size())
    bins.push_back({bins.empty() ? ascending[next].lower : bins.back().upper, ascending.back().upper,
                    total_of(ascending.subspan(next))});
  return bins;
}

}  // namespace simbatch
