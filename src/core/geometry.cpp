#include "core/geometry.hpp"

#include <charconv>

#include "core/error.hpp"

namespace simbatch {

std::string voxel_name(const Voxel& voxel) { return fmt::format("{}_{}_{}", voxel[0], voxel[1], voxel[2]); }

Geometry Geometry::of(const Results& results) {
  Geometry geometry;
  const auto found = results.extras.find("image");
  if (found == results.extras.end()) return geometry;
  const std::vector<ResultColumn>& columns = found->second.columns;
  const auto* fields = columns.size() == 2 ? std::get_if<Words>(&columns[0].values) : nullptr;
  const auto* values = columns.size() == 2 ? std::get_if<std::vector<double>>(&columns[1].values) : nullptr;
  if (fields == nullptr || values == nullptr || fields->size() != values->size())
    refuse("the table 'image' of the results is damaged");
  for (std::size_t i = 0; i < fields->size(); ++i) geometry.add((*fields)[i], (*values)[i]);
  return geometry;
}

Results::Extra Geometry::table() const {
  Results::Extra table;
  table.description = "the geometry of the image whose voxels are the features";
  table.add("field", "a field of the NIfTI header, or version, or affine; a line for each of its numbers", fields_);
  table.add("value", "the number", values_);
  return table;
}

void Geometry::add(std::string_view field, double value) {
  if (field == "dim") {
    const auto axis = static_cast<std::size_t>(std::ranges::count(fields_, field));
    if (axis < shape_.size() && value >= 1 && value < 1e9) shape_[axis] = static_cast<std::size_t>(value);
  }
  fields_.emplace_back(field);
  values_.push_back(value);
}

std::vector<double> Geometry::field(std::string_view name) const {
  std::vector<double> numbers;
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    if (fields_[i] == name) numbers.push_back(values_[i]);
  }
  return numbers;
}

Voxel Geometry::voxel(std::string_view name) const {
  Voxel voxel{};
  const char* next = name.data();
  const char* end = next + name.size();
  for (std::size_t axis = 0; axis < voxel.size(); ++axis) {
    const auto [stop, error] = std::from_chars(next, end, voxel[axis]);
    if (error != std::errc() || voxel[axis] >= shape_[axis]) refuse("{} is not a voxel of the image", quote(name));
    next = stop == end ? end : stop + 1;
  }
  return voxel;
}

}  // namespace simbatch
