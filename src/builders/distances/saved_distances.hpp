#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "inference/distances/triangle.hpp"
#include "input/matrix_reader.hpp"

namespace simbatch {

/// The distances in a file: a square, either triangle, or SciPy's condensed vector. Rows and columns are matched by
/// name.
class SavedDistances {
 public:
  SavedDistances(const LoadedMatrix& loaded, std::string file);

  /// Samples without names are numbered from 1.
  [[nodiscard]] const Words& names() const { return names_; }
  [[nodiscard]] bool are_named() const { return are_named_; }
  void leave_out(std::size_t sample);

  /// Refuses whatever is wrong with the distances between these samples.
  [[nodiscard]] distances::Triangle among(std::span<const std::uint32_t> samples, Words& warnings) const;

 private:
  static constexpr std::size_t none = SIZE_MAX;

  struct Lines {
    std::size_t row = none;
    std::size_t column = none;
  };
  /// What the cells above and below the diagonal hold.
  struct Census {
    double largest = 0;
    bool has_mirrored_pair = false;
    bool has_lower = false;
    bool has_upper = false;
  };

  void match_axes(const Words& rows, const Words& columns);
  /// NaN where the file has no value.
  [[nodiscard]] double cell(std::size_t row_sample, std::size_t column_sample) const;
  [[nodiscard]] Census take_census(std::span<const std::uint32_t> samples) const;
  [[nodiscard]] double distance(std::size_t one, std::size_t other, const Census& census) const;
  [[noreturn]] void reject_shape(const std::string& cause) const;

  std::string file_;
  std::vector<double> values_;
  std::size_t width_;
  bool is_condensed_ = false;
  bool are_named_ = false;
  Words names_;
  std::vector<Lines> lines_;
};

}  // namespace simbatch
