#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace simbatch::bootstrap {

/// Something for each of a statistic's two variables, x and y.
template <class T>
using ForBoth = std::array<T, 2>;
using Lengths = ForBoth<std::uint32_t>;

/// What the columns of a matrix are. It is the same for all features.
struct Design {
  /// Where y comes from: nowhere, a second group, the other member of a pair, or the design itself.
  enum class Second { none, group, partner, trait };

  struct Member {
    std::uint32_t column = 0;
    std::uint32_t partner = 0;
    double trait = 0;
    std::uint32_t group = 0;
    std::uint32_t stratum = 0;
    std::uint32_t cluster = 0;
  };

  [[nodiscard]] bool is_matched() const { return second == Second::partner || second == Second::trait; }

  std::vector<Member> members;
  Second second = Second::none;
  bool has_clusters = false;
};

/// The values of one feature, in the units that are resampled: single values, pairs or clusters.
struct Sample {
  /// A stretch of each variable.
  struct Unit {
    Lengths begin{};
    Lengths count{};
    std::uint32_t stratum = 0;
  };

  /// Of the members that are not missing in this row of the matrix. Two groups are strata, unless a cluster has members
  /// of both.
  static Sample of(const Design& design, std::span<const double> row);
  /// These units, in this order. They may repeat.
  [[nodiscard]] Sample picked(std::span<const std::uint32_t> chosen) const;
  [[nodiscard]] Lengths lengths() const {
    return {static_cast<std::uint32_t>(values[0].size()), static_cast<std::uint32_t>(values[1].size())};
  }
  /// The numbers of the units in each stratum.
  [[nodiscard]] std::vector<std::vector<std::uint32_t>> by_stratum() const;

  ForBoth<std::vector<double>> values;
  /// In the order of the values. Without clusters, those of a second group follow those of the first.
  std::vector<Unit> units;
  std::uint32_t strata = 0;
  bool has_clusters = false;
};

}  // namespace simbatch::bootstrap
