#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "input/formats/binary.hpp"
#include "input/formats/nifti_layout.hpp"
#include "input/formats/readers.hpp"
#include "input/formats/room.hpp"

// NIfTI-1 and NIfTI-2 images in one file. A voxel is a feature, and a volume is a sample.
namespace simbatch {
namespace {

/// From a voxel's indices to its place in space, by rows.
using Affine = std::array<double, 12>;

class Image {
 public:
  Image(ByteSource& source, std::string path) : name(std::move(path)), bytes_(source, name) {
    const std::string_view start = bytes_.peek(4);
    big_endian_ = start.starts_with('\0');
    const std::size_t size = unsigned_from(start, big_endian_);
    if (size != nifti_1.size && size != nifti_2.size) refuse("{}: is not a NIfTI image", name);
    layout_ = size == nifti_1.size ? nifti_1 : nifti_2;
    header_ = bytes_.take(size, "the header");
    if (header_.compare(layout_.magic, 2, "n+") != 0)
      refuse("{}: is a header whose image is in another file; save the two as one .nii file", name);
    read_shape();
    read_type();
    read_scaling();
    skip_extensions();
    bytes_.require_room(static_cast<double>(voxels()) * static_cast<double>(volumes * type_.size), part_);
  }

  [[nodiscard]] std::size_t voxels() const { return shape[0] * shape[1] * shape[2]; }

  [[nodiscard]] double bytes_per_voxel() const {
    return static_cast<double>(is_scaled() ? sizeof(double) : type_.size);
  }

  /// Reads the next volume, and hands `use` the values at some of its `places`, a few at a time. In a volume the first
  /// index changes fastest.
  template <class Use>
  void next_volume(std::span<const std::uint32_t> places, Use use) {
    const std::string_view volume = bytes_.take(voxels() * type_.size, part_);
    std::array<double, NumberType::numbers_at_once> room{};
    for (std::size_t first = 0; first < places.size(); first += room.size()) {
      const std::span values = std::span(room).first(std::min(room.size(), places.size() - first));
      type_.pick(volume, places.subspan(first), values);
      scale(values);
      use(values);
    }
    if (++volumes_read_ == volumes) bytes_.require_end(part_);
  }

  /// For each voxel of the only volume, whether it is neither 0 nor NaN.
  std::vector<bool> as_mask() {
    std::vector<bool> is_kept;
    std::array<double, NumberType::numbers_at_once> room{};
    while (is_kept.size() < voxels()) {
      const std::span values = std::span(room).first(std::min(room.size(), voxels() - is_kept.size()));
      type_.decode(bytes_.take(values.size() * type_.size, part_), values);
      scale(values);
      for (const double value : values) is_kept.push_back(std::abs(value) > 0);
    }
    bytes_.require_end(part_);
    return is_kept;
  }

  void require_one_volume() const {
    if (volumes > 1) refuse("{}: has {} volumes, where one is expected", name, volumes);
  }

  /// Voxels with equal indices must be the same place.
  void require_grid_of(const Image& other) const {
    if (shape != other.shape) refuse("{}: has {} voxels, but {} has {}", name, grid(), other.name, other.grid());
    const std::optional<Affine> mine = affine();
    const std::optional<Affine> theirs = other.affine();
    if (!mine || !theirs) return;
    const double tolerance = 1e-3 * std::hypot((*mine)[0], (*mine)[4], (*mine)[8]);
    if (!std::ranges::equal(*mine, *theirs, [&](double a, double b) { return std::abs(a - b) <= tolerance; }))
      refuse("{}: lies otherwise in space than {} (their affines differ); resample one to the other", name, other.name);
  }

  [[nodiscard]] Geometry geometry() const {
    Geometry geometry;
    geometry.add("version", layout_.size == nifti_1.size ? 1 : 2);
    for (const std::size_t size : shape) geometry.add("dim", static_cast<double>(size));
    for (const NiftiLayout::Field& field : layout_.geometry()) {
      for (std::size_t i = 0; i < field.count; ++i)
        geometry.add(field.name,
                     field.is_real ? header_real(field.offset, i) : header_integer(field.offset, field.size));
    }
    if (const std::optional<Affine> rows = affine()) {
      for (const double value : *rows) geometry.add("affine", value);
    }
    return geometry;
  }

  std::string name;
  std::array<std::size_t, 3> shape{1, 1, 1};
  std::size_t volumes = 1;

 private:
  [[nodiscard]] double header_integer(std::size_t offset, std::size_t size) const {
    return NumberType{NumberType::Kind::signed_integer, size, big_endian_}.at(header_, offset);
  }
  [[nodiscard]] double header_real(std::size_t offset, std::size_t index = 0) const {
    return NumberType{NumberType::Kind::real, layout_.real_size, big_endian_}.at(header_,
                                                                                 offset + index * layout_.real_size);
  }
  [[nodiscard]] std::string grid() const { return fmt::format("{} by {} by {}", shape[0], shape[1], shape[2]); }

  void read_shape() {
    const auto dim = [&](std::size_t i) {
      return header_integer(layout_.dim + i * layout_.dim_size, layout_.dim_size);
    };
    if (dim(0) < 1 || dim(0) > 7) refuse("{}: the header is damaged: it gives {} dimensions", name, dim(0));
    std::array<double, 8> sizes{};
    for (std::size_t i = 1; i < sizes.size(); ++i) {
      sizes[i] = static_cast<double>(i) <= dim(0) ? dim(i) : 1;
      if (sizes[i] < 1) refuse("{}: the header is damaged: dimension {} has the size {}", name, i, sizes[i]);
      if (i > 4 && sizes[i] > 1)
        refuse("{}: has {} dimensions; three of space and one of samples are read", name, dim(0));
    }
    if (std::max(sizes[1] * sizes[2] * sizes[3], sizes[4]) > Matrix::most_rows_or_columns)
      refuse("{}: has more voxels or volumes than the limit of {}", name, with_commas(Matrix::most_rows_or_columns));
    for (std::size_t i = 0; i < shape.size(); ++i) shape[i] = static_cast<std::size_t>(sizes[i + 1]);
    volumes = static_cast<std::size_t>(sizes[4]);
    part_ = fmt::format("the {} of {} voxels that its header announces", counted(volumes, "volume"), grid());
  }

  void read_type() {
    using enum NumberType::Kind;
    constexpr std::array<std::pair<int, NumberType>, 10> types{{{2, {unsigned_integer, 1}},
                                                                {4, {signed_integer, 2}},
                                                                {8, {signed_integer, 4}},
                                                                {16, {real, 4}},
                                                                {64, {real, 8}},
                                                                {256, {signed_integer, 1}},
                                                                {512, {unsigned_integer, 2}},
                                                                {768, {unsigned_integer, 4}},
                                                                {1024, {signed_integer, 8}},
                                                                {1280, {unsigned_integer, 8}}}};
    const auto code = static_cast<int>(header_integer(layout_.datatype, 2));
    const auto* found = std::ranges::find(types, code, &std::pair<int, NumberType>::first);
    if (found == types.end())
      refuse("{}: its voxels have the datatype {}; only integers and real numbers of up to 64 bits are read", name,
             code);
    type_ = found->second;
    type_.big_endian = big_endian_;
  }

  void read_scaling() {
    const double slope = header_real(layout_.scl_slope);
    if (!std::isfinite(slope) || slope == 0) return;
    slope_ = slope;
    intercept_ = header_real(layout_.scl_slope, 1);
    if (!std::isfinite(intercept_)) refuse("{}: the header is damaged: scl_inter is {}", name, intercept_);
  }

  [[nodiscard]] bool is_scaled() const { return slope_ != 1 || intercept_ != 0; }

  void scale(std::span<double> values) const {
    if (!is_scaled()) return;
    for (double& value : values) value = slope_ * value + intercept_;
  }

  void skip_extensions() {
    constexpr double latest_start = 100e6;
    const double given =
        layout_.size == nifti_1.size ? header_real(layout_.vox_offset) : header_integer(layout_.vox_offset, 8);
    if (!(given >= 0 && given <= latest_start))
      refuse("{}: the header puts the voxels at byte {}; the limit is {}", name, given, format_bytes(latest_start));
    // The standard reads an offset within the header as the earliest that is possible.
    bytes_.take(std::max(static_cast<std::size_t>(given), layout_.size + 4) - layout_.size, "the header");
  }

  /// Nothing if the header does not place the image.
  [[nodiscard]] std::optional<Affine> affine() const {
    Affine rows{};
    if (header_integer(layout_.qform_code + layout_.code_size, layout_.code_size) > 0) {
      for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = header_real(layout_.srow_x, i);
      return rows;
    }
    if (header_integer(layout_.qform_code, layout_.code_size) <= 0) return std::nullopt;
    const double b = header_real(layout_.quatern_b);
    const double c = header_real(layout_.quatern_b, 1);
    const double d = header_real(layout_.quatern_b, 2);
    const double rest = 1 - b * b - c * c - d * d;
    const double a = rest < 1e-7 ? 0 : std::sqrt(rest);
    const std::array rotation{1 - 2 * (c * c + d * d), 2 * (b * c - a * d),     2 * (b * d + a * c),
                              2 * (b * c + a * d),     1 - 2 * (b * b + d * d), 2 * (c * d - a * b),
                              2 * (b * d - a * c),     2 * (c * d + a * b),     1 - 2 * (b * b + c * c)};
    for (std::size_t i = 0; i < 3; ++i) {
      for (std::size_t j = 0; j < 3; ++j) rows[4 * i + j] = rotation[3 * i + j] * header_real(layout_.pixdim, j + 1);
      if (header_real(layout_.pixdim) < 0) rows[4 * i + 2] *= -1;
      rows[4 * i + 3] = header_real(layout_.quatern_b, 3 + i);
    }
    return rows;
  }

  ByteStream bytes_;
  std::string header_;
  NiftiLayout layout_{};
  bool big_endian_ = false;
  NumberType type_{};
  std::string part_;
  double slope_ = 1;
  double intercept_ = 0;
  std::size_t volumes_read_ = 0;
};

/// Empty without a mask.
std::vector<bool> read_mask(const DataFile& file, const Image& image) {
  const std::filesystem::path& path = file.request.mask;
  if (path.empty()) return {};
  const auto source = file.require(path, "'mask'");
  Image mask(*source, printable(path.string()));
  mask.require_one_volume();
  mask.require_grid_of(image);
  return mask.as_mask();
}

/// The places in a volume of the voxels that the mask keeps, in the order in which the last index changes fastest.
std::vector<std::uint32_t> kept_voxels(const std::vector<bool>& mask, const Image& image) {
  std::vector<std::uint32_t> kept;
  const auto [across, along, up] = image.shape;
  for (std::size_t i = 0; i < across; ++i) {
    for (std::size_t j = 0; j < along; ++j) {
      for (std::size_t at = i + across * j; at < across * along * up; at += across * along) {
        if (mask.empty() || mask[at]) kept.push_back(static_cast<std::uint32_t>(at));
      }
    }
  }
  return kept;
}

}  // namespace

LoadedMatrix read_nifti(DataFile& file) {
  const auto& paths = file.request.images;
  const auto open_image = [&](std::size_t i) { return file.require(paths[i], "a sample of the design"); };
  Image first(file.bytes, file.name);
  if (!paths.empty()) first.require_one_volume();
  const std::size_t samples = paths.empty() ? first.volumes : paths.size();
  const std::vector<bool> mask = read_mask(file, first);
  const auto count = mask.empty() ? first.voxels() : static_cast<std::size_t>(std::ranges::count(mask, true));
  if (count == 0) refuse("{}: the mask keeps no voxel", printable(file.request.mask.string()));
  double stored = stored_size(file.request.path, file.bytes);
  for (std::size_t i = 1; i < paths.size(); ++i) stored += stored_size(paths[i], *open_image(i));
  check_claim(file.name, {count, samples, static_cast<double>(count * samples) * first.bytes_per_voxel()}, stored);
  const std::vector<std::uint32_t> kept = kept_voxels(mask, first);
  NarrowArray values;
  const auto add = [&](std::span<const double> piece) { values.append(piece); };
  for (std::size_t i = 0; i < first.volumes; ++i) first.next_volume(kept, add);
  for (std::size_t i = 1; i < paths.size(); ++i) {
    const auto source = open_image(i);
    Image image(*source, printable(paths[i].string()));
    image.require_one_volume();
    image.require_grid_of(first);
    image.next_volume(kept, add);
  }
  Matrix matrix = Matrix::of_rows(std::move(values), count);
  matrix.transpose();
  const std::size_t across = first.shape[0];
  const std::size_t along = first.shape[1];
  matrix.row_names.reserve(count);
  for (const std::size_t at : kept)
    matrix.row_names.push_back(voxel_name({at % across, at / across % along, at / across / along}));
  matrix.geometry = first.geometry();
  return {std::move(matrix), {.columns_are_named = false, .samples_are_columns = true}};
}

}  // namespace simbatch
