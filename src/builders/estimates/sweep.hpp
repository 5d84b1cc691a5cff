#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "builders/context.hpp"
#include "core/results.hpp"

namespace simbatch {

/// The points of a job: every combination of its [sweep]'s lists, of which the first changes most slowly. A file of
/// scenarios counts as the first list. Without the table there is one point.
class Sweep {
 public:
  /// `number_keys` are keys of the job that may be swept as if they were parameters. Unless `takes_any_name`, a name
  /// that the job does not use is refused.
  Sweep(const Context& context, const Words& number_keys, bool takes_any_name);

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] Bindings bindings(std::size_t point) const;
  /// Whether the sweep stands in for this key of the job.
  [[nodiscard]] bool replaces(const std::string& key) const { return replaced_.contains(key); }
  /// The job with a point's values in its stations and sources, or nothing if no key of those is swept.
  [[nodiscard]] std::optional<Setting> job_at(const Setting& root, std::size_t point) const;
  [[nodiscard]] std::string label(std::size_t point) const;
  [[nodiscard]] Words names() const;
  [[nodiscard]] ResultTable table() const;

  std::optional<std::size_t> baseline;
  bool common_random_numbers = true;

 private:
  struct Axis {
    std::string name;
    std::vector<double> values;
    /// The points from one of its values to the next.
    std::size_t stride = 1;
    /// Where the job gives it.
    Setting source;
    /// For a key of a station or source, the way to it.
    Words path;
    [[nodiscard]] double at(std::size_t point) const { return values[point / stride % values.size()]; }
  };

  /// Refuses a swept key of a station or source that leads nowhere, and returns the job with numbers at those keys.
  Setting read_paths(const Setting& root);
  void read_file(const Context& context, const Setting& sweep, const Words& number_keys);
  void add_dimension(std::size_t count, const Setting& source);
  [[nodiscard]] std::size_t find_baseline(const Setting& wanted) const;

  std::optional<Setting> parameters_;
  /// Those parameters that are the same at every point.
  Bindings fixed_;
  std::set<std::string> replaced_;
  std::vector<Axis> axes_;
  /// The names of the scenarios in the file, if it gives them.
  Words scenarios_;
  std::size_t size_ = 1;
};

}  // namespace simbatch
