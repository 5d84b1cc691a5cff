#include "printing/text_histogram.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace simbatch {
namespace {

constexpr double most_bins = 24;
constexpr double bar_width = 46;

/// 1, 2 or 5 times a power of ten.
double round_step(double least) {
  const double power = std::pow(10, std::floor(std::log10(least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= least) return factor * power;
  }
  return 10 * power;
}

}  // namespace

TextHistogram::TextHistogram(std::vector<double> first_values, SharedDistribution law) : law_(std::move(law)) {
  std::erase_if(first_values, [](double x) { return !std::isfinite(x); });
  if (first_values.empty()) first_values.push_back(0);
  std::ranges::sort(first_values);
  const auto at = [&](double share) {
    return first_values[static_cast<std::size_t>(share * static_cast<double>(first_values.size() - 1))];
  };
  // Heavy tails would squeeze the bulk into one bin.
  const double reach = 4 * (at(0.9) - at(0.1));
  const double low = std::max(at(0.002), at(0.1) - reach);
  const double high = std::min(at(0.998), at(0.9) + reach);
  std::ranges::unique_copy(first_values, std::back_inserter(edges_));
  by_value_ = static_cast<double>(edges_.size()) <= most_bins &&
              (law_ ? law_->is_discrete() : edges_.size() < first_values.size());
  if (!by_value_) {
    const bool whole = std::ranges::all_of(edges_, [](double x) { return x == std::floor(x); });
    const double step =
        round_step(std::max({(high / most_bins - low / most_bins), whole ? 1 : 1e-300, 1e-14 * std::abs(high)}));
    edges_.clear();
    for (double edge = std::floor(low / step) + 1; edges_.empty() || edge * step < high; ++edge)
      edges_.push_back(edge * step);
  }
  counts_.resize(edges_.size() + 1);
}

void TextHistogram::add(std::span<const double> values) {
  for (const double value : values)
    ++counts_[static_cast<std::size_t>(std::ranges::lower_bound(edges_, value) - edges_.begin())];
  total_ += static_cast<double>(values.size());
}

std::string TextHistogram::label(std::size_t bin) const {
  if (bin == edges_.size()) return fmt::format("> {:.12g}", edges_.back());
  return fmt::format("{}{:.12g}", by_value_ ? "" : "<= ", edges_[bin]);
}

std::vector<double> TextHistogram::true_shares() const {
  std::vector<double> shares;
  try {
    for (std::size_t bin = 0; law_ && bin < counts_.size(); ++bin) {
      shares.push_back(bin == 0               ? law_->cdf({}, edges_[0])
                       : bin == edges_.size() ? law_->survival({}, edges_.back())
                                              : law_->between({}, edges_[bin - 1], edges_[bin]));
    }
  } catch (const RandomFault&) {
    // Some sums can be sampled without their law being known.
    shares.clear();
  }
  return shares;
}

std::string TextHistogram::draw() const {
  const std::vector<double> truth = true_shares();
  const double tallest = std::max(std::ranges::max(counts_) / total_, truth.empty() ? 0 : std::ranges::max(truth));
  std::string text = fmt::format("{:>14}  {:<47} {:>7}{}\n", "", truth.empty() ? "# drawn" : "# drawn, | true", "drawn",
                                 truth.empty() ? "" : "    true");
  for (std::size_t bin = 0; bin < counts_.size(); ++bin) {
    if (by_value_ && bin == edges_.size() && counts_[bin] == 0) break;
    const auto length = [&](double share) {
      return static_cast<std::size_t>(std::lround(share / tallest * bar_width));
    };
    std::string bar(length(counts_[bin] / total_), '#');
    bar.resize(length(tallest) + 1, ' ');
    if (!truth.empty()) bar[length(truth[bin])] = '|';
    text += fmt::format("{:>14}  {} {:7.4f}{}\n", label(bin), bar, counts_[bin] / total_,
                        truth.empty() ? "" : fmt::format(" {:7.4f}", truth[bin]));
  }
  return text;
}

}  // namespace simbatch
