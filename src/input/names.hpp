#pragma once

#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/text.hpp"

// The names of samples and features.
namespace simbatch {

/// The first two positions that hold the same name, if there are any.
std::optional<std::pair<std::size_t, std::size_t>> find_duplicate(const Words& names);

/// Makes the second TP53 into "TP53 (2)", and so on. If there are any such, `warnings` says so under `file`.
void tell_apart(Words& names, const std::string& file, Words& warnings);

/// Samples' ids, which are also found in another letter case, and as R rewrites them: X1 for 1, and a.b for a-b.
class Ids {
 public:
  static constexpr std::size_t none = SIZE_MAX;

  explicit Ids(const Words& ids);

  /// For each name the position of its id, or `none`. A name that is not the id itself matches only if no other name
  /// and no other id is like it.
  [[nodiscard]] std::vector<std::size_t> match(const Words& names) const;
  [[nodiscard]] std::size_t count_matches(const Words& names) const;

 private:
  std::unordered_map<std::string, std::size_t> exact_;
  /// `none` where several ids are alike.
  std::unordered_map<std::string, std::size_t> loose_;
};

/// Whether a heading is one that R or pandas give to a column of row numbers.
bool heads_row_numbers(std::string_view heading);

}  // namespace simbatch
