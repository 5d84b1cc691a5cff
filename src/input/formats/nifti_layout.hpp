#pragma once

#include <array>
#include <cstddef>
#include <string_view>

namespace simbatch {

/// The offsets of a header's fields, and the sizes of its numbers.
struct NiftiLayout {
  std::size_t size, magic, datatype, dim, pixdim, vox_offset, scl_slope, qform_code, quatern_b, srow_x, xyzt_units;
  std::size_t dim_size, real_size, code_size, units_size;

  struct Field {
    std::string_view name;
    std::size_t offset, size, count;
    bool is_real;
  };

  /// The fields beside `dim` that say where the voxels lie.
  [[nodiscard]] constexpr std::array<Field, 6> geometry() const {
    return {{{"pixdim", pixdim, real_size, 4, true},
             {"xyzt_units", xyzt_units, units_size, 1, false},
             {"qform_code", qform_code, code_size, 1, false},
             {"sform_code", qform_code + code_size, code_size, 1, false},
             {"quatern", quatern_b, real_size, 6, true},
             {"srow", srow_x, real_size, 12, true}}};
  }
};

constexpr NiftiLayout nifti_1{348, 344, 70, 40, 76, 108, 112, 252, 256, 280, 123, 2, 4, 2, 1};
constexpr NiftiLayout nifti_2{540, 4, 12, 16, 104, 168, 176, 344, 352, 400, 500, 8, 8, 4, 4};

}  // namespace simbatch
