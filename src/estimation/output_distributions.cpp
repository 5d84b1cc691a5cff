#include "estimation/output_distributions.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

namespace simbatch {

namespace {

std::vector<Bin> single_values(const Window& raw) {
  std::vector<double> values;
  for (const std::int64_t word : raw.values) {
    if (word != 0) values.push_back(from_ordered(word));
  }
  return bins_of_values(std::move(values));
}

}  // namespace

std::vector<std::vector<Bin>> bins_of(const ExperimentFrame& frame, const SparseSums& sums, std::size_t point,
                                      std::size_t outputs) {
  std::vector<std::vector<Bin>> bins(outputs);
  if (!frame.plan.needs_distributions()) {
    for (std::size_t i = 0; i < outputs && frame.keeping.raw > 0; ++i)
      bins[i] = single_values(sums.at(key_of(Kept::raw_values, point, 0, i)));
    return bins;
  }
  const auto end = sums.windows.lower_bound(key_of(Kept::histogram_counts, point, Binning::pages));
  for (auto page = sums.windows.lower_bound(key_of(Kept::histogram_counts, point)); page != end; ++page) {
    const std::size_t output = index_of(page->first);
    append_bins(page->second, sums.at(key_of(Kept::histogram_extremes, point, part_of(page->first), output)),
                bins.at(output));
  }
  return bins;
}

std::vector<std::vector<WeightedBin>> weighted_bins_of(const SparseSums& sums, std::size_t point, std::size_t outputs) {
  std::vector<std::vector<WeightedBin>> bins(outputs);
  if (outputs == 0) return bins;
  const auto from = [&](Kept kept, std::size_t page, std::size_t index) {
    return sums.windows.lower_bound(key_of(kept, point, page, index));
  };
  for (auto page = from(Kept::histogram_counts, 0, 0); page != from(Kept::histogram_counts, Binning::pages, 0);
       ++page) {
    const std::size_t number = part_of(page->first);
    const std::size_t output = index_of(page->first);
    std::vector<std::pair<int, const Window*>> weights;
    const auto end = from(Kept::histogram_weights, number, (output + 1) * BinWeights::classes);
    for (auto one = from(Kept::histogram_weights, number, output * BinWeights::classes); one != end; ++one)
      weights.emplace_back(index_of(one->first) % BinWeights::classes, &one->second);
    append_weighted_bins(page->second, sums.at(key_of(Kept::histogram_extremes, point, number, output)), weights,
                         bins.at(output));
  }
  return bins;
}

void DistributionTables::add_histogram(std::size_t row, std::span<const Bin> fine) {
  for (const Bin& bin : coarsen(fine, plan_.histogram_bins > 0 ? plan_.histogram_bins : Plan::usual_bins)) {
    bin_rows_.push_back(static_cast<std::int64_t>(row));
    bins_.push_back(bin);
  }
}

void DistributionTables::add_raw(std::size_t row, const Window& values, const Window& log_weights) {
  has_weights_ = has_weights_ || !log_weights.values.empty();
  for (std::int64_t i = values.first; i < std::min(values.end(), static_cast<std::int64_t>(plan_.raw_replications));
       ++i) {
    if (values.at(i) == 0) continue;
    raw_rows_.push_back(static_cast<std::int64_t>(row));
    replications_.push_back(i + 1);
    values_.push_back(from_ordered(values.at(i)));
    log_weights_.push_back(log_weights.at(i) == 0 ? 0 : from_ordered(log_weights.at(i)));
  }
}

void DistributionTables::move_into(Results& results) {
  constexpr const char* row_meaning = "the row of /results, from 0";
  if (!bin_rows_.empty()) {
    Results::Extra& table = results.extras["histograms"];
    table.description =
        plan_.needs_distributions() ? "each output over all replications" : "each output over the first replications";
    table.add("row", row_meaning, std::move(bin_rows_));
    add_bin_columns(bins_, table);
  }
  if (raw_rows_.empty()) return;
  Results::Extra& table = results.extras["raw"];
  table.description = "the outputs of the first replications";
  table.add("row", row_meaning, std::move(raw_rows_));
  table.add("replication", "from 1", std::move(replications_));
  table.add("value", "the output, without its weight; NaN for an average over nothing", std::move(values_));
  if (has_weights_) table.add("log_weight", "the log of the replication's likelihood ratio", std::move(log_weights_));
}

}  // namespace simbatch
