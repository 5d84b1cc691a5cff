#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "core/results.hpp"

namespace simbatch {

using Voxel = std::array<std::size_t, 3>;

/// The name of a voxel as a feature, such as 12_40_7.
std::string voxel_name(const Voxel& voxel);

/// Where the voxels of an image lie: the numbers of some fields of its NIfTI header, under their names. Two more are
/// `version`, and `affine` for the three rows that take a voxel's indices to its place, if the header gives one.
class Geometry {
 public:
  /// Empty unless the results are those of an image.
  static Geometry of(const Results& results);
  /// What results keep of it, as their table `image`.
  [[nodiscard]] Results::Extra table() const;

  void add(std::string_view field, double value);

  [[nodiscard]] bool empty() const { return fields_.empty(); }
  /// Empty if there is no such field.
  [[nodiscard]] std::vector<double> field(std::string_view name) const;
  [[nodiscard]] const Voxel& shape() const { return shape_; }
  /// Refuses a name that is not that of a voxel in this image.
  [[nodiscard]] Voxel voxel(std::string_view name) const;

 private:
  Words fields_;
  std::vector<double> values_;
  Voxel shape_{};
};

}  // namespace simbatch
