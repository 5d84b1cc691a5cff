#include "inference/distances/distance_measures.hpp"

#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::distances {
namespace {

/// These come from what two samples have in common, so a feature that one lacks costs nothing.
bool is_of_overlap(Measure measure) { return measure <= Measure::ruzicka; }
bool is_of_abundances(Measure measure) { return measure <= Measure::aitchison; }

class Measurer {
 public:
  Measurer(const Matrix& features, std::span<const std::uint32_t> columns, Measure measure, const std::string& file)
      : features_(features), columns_(columns), measure_(measure), file_(file), totals_(columns.size()) {}

  Triangle measure(const ForRanges& for_ranges) {
    find_totals();
    constexpr std::size_t features_at_once = 32;
    Triangle sums(columns_.size());
    for (std::size_t first = 0; first < features_.rows(); first += features_at_once) {
      leave_if_signalled();
      chunk_.clear();
      for (std::size_t row = first; row < std::min(features_.rows(), first + features_at_once); ++row)
        chunk_.push_back(prepared(row));
      for_ranges(columns_.size(), [&](Range samples) {
        for (std::size_t i = samples.begin; i < samples.end; ++i) add_chunk(sums.row(i));
      });
    }
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) sums.row(i)[j] = finished(sums.row(i)[j], totals_[i] + totals_[j]);
    }
    if (!std::ranges::all_of(sums.cells(), [](double distance) { return std::isfinite(distance); }))
      refuse("{}: the values are too large for their distances to be computed; scale them with 'transform'", file_);
    return sums;
  }

 private:
  struct Row {
    std::vector<double> values;
    /// What a difference of 1 between two of the values comes to.
    double unit = 1;
  };

  std::vector<double> values_of(std::size_t row) {
    const std::span<const double> all = features_.row(row, room_);
    std::vector<double> values;
    for (const std::uint32_t column : columns_) {
      const double value = all[column];
      const char* fault = std::isnan(value)                              ? "is missing, and distances need all values"
                          : value < 0 && is_of_abundances(measure_)      ? "is negative, which no abundance can be"
                          : value == 0 && measure_ == Measure::aitchison ? "is 0, which has no logarithm; add a "
                                                                           "pseudocount, as with transform = \"x + 1\""
                                                                         : nullptr;
      if (fault != nullptr) {
        refuse("{}: the value of {} in the sample {} {}", file_, quote(features_.row_names[row]),
               quote(features_.column_names[column]), fault);
      }
      values.push_back(measure_ == Measure::aitchison ? std::log(value)
                       : measure_ == Measure::jaccard ? static_cast<double>(value > 0)
                                                      : value);
    }
    return values;
  }

  void find_totals() {
    if (!is_of_abundances(measure_)) return;
    for (std::size_t row = 0; row < features_.rows(); ++row) {
      const std::vector<double> values = values_of(row);
      for (std::size_t i = 0; i < values.size(); ++i) totals_[i] += values[i];
    }
    const auto empty = std::ranges::find(totals_, 0);
    if (empty == totals_.end() || measure_ == Measure::aitchison) return;
    refuse("{}: the sample {} has only zeros, so it has no composition to compare; leave it out", file_,
           quote(features_.column_names[columns_[static_cast<std::size_t>(empty - totals_.begin())]]));
  }

  Row prepared(std::size_t feature) {
    Row row{values_of(feature)};
    std::vector<double>& values = row.values;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (measure_ == Measure::hellinger) values[i] = std::sqrt(values[i] / totals_[i]);
      if (measure_ == Measure::aitchison) values[i] -= totals_[i] / static_cast<double>(features_.rows());
    }
    if (is_of_abundances(measure_)) return row;
    row.unit = permutation::recover_decimals(values).unit;
    if (measure_ != Measure::standardised_euclidean) return row;
    const double origin = values.front();
    for (double& value : values) value -= origin;
    const auto count = static_cast<double>(values.size());
    const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
    double squares = 0;
    for (const double value : values) squares += (value - mean) * (value - mean);
    row.unit = squares > 0 ? std::sqrt((count - 1) / squares) : 0;
    return row;
  }

  /// `sums` is the row of one sample.
  void add_chunk(std::span<double> sums) const {
    for (const Row& row : chunk_) {
      const double* values = row.values.data();
      const double own = values[sums.size()];
      const double unit = row.unit;
      if (is_of_overlap(measure_)) {
        if (own == 0) continue;
        for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += values[j] < own ? values[j] : own;
      } else if (measure_ == Measure::manhattan) {
        for (std::size_t j = 0; j < sums.size(); ++j) sums[j] += std::abs(values[j] - own) * unit;
      } else {
        for (std::size_t j = 0; j < sums.size(); ++j) {
          const double difference = (values[j] - own) * unit;
          sums[j] += difference * difference;
        }
      }
    }
  }

  /// `total` is that of both samples.
  [[nodiscard]] double finished(double sum, double total) const {
    if (!is_of_overlap(measure_)) return measure_ == Measure::manhattan ? sum : std::sqrt(sum);
    return std::max(total - 2 * sum, 0.0) / (measure_ == Measure::bray_curtis ? total : total - sum);
  }

  const Matrix& features_;
  std::span<const std::uint32_t> columns_;
  Measure measure_;
  const std::string& file_;
  /// For each sample, the sum of its abundances, presences or logarithms.
  std::vector<double> totals_;
  std::vector<double> room_;
  std::vector<Row> chunk_;
};

}  // namespace

Words measure_names() {
  return {"bray_curtis", "jaccard", "ruzicka", "hellinger", "aitchison", "euclidean", "standardised_euclidean",
          "manhattan"};
}

Triangle measure_distances(const Matrix& features, std::span<const std::uint32_t> columns, Measure measure,
                           const std::string& file, const ForRanges& for_ranges) {
  return Measurer(features, columns, measure, file).measure(for_ranges);
}

}  // namespace simbatch::distances
