#include <cstring>

#include "core/geometry.hpp"
#include "core/matrix.hpp"
#include "input/formats/nifti_layout.hpp"
#include "printing/render.hpp"
#include "printing/zip_writer.hpp"

namespace simbatch {
namespace {

/// In the byte order of the machine, which a reader tells from the header's size.
class ImageHeader {
 public:
  ImageHeader(const Geometry& geometry, std::size_t volumes)
      : is_first_(geometry.field("version") != std::vector{2.0}),
        layout_(is_first_ ? nifti_1 : nifti_2),
        bytes_(layout_.size + 4, '\0') {
    constexpr double float64 = 64;
    const std::string_view magic = is_first_ ? "n+1" : std::string_view("n+2\0\r\n\032\n", 8);
    bytes_.replace(layout_.magic, magic.size(), magic);
    put({"sizeof_hdr", 0, 4, 1, false}, {static_cast<double>(layout_.size)});
    put({"datatype and bitpix", layout_.datatype, 2, 2, false}, {float64, 64});
    std::vector<double> sizes{volumes > 1 ? 4.0 : 3.0};
    sizes.insert(sizes.end(), geometry.shape().begin(), geometry.shape().end());
    sizes.insert(sizes.end(), {static_cast<double>(volumes), 1, 1, 1});
    put({"dim", layout_.dim, layout_.dim_size, 8, false}, sizes);
    put({"pixdim", layout_.pixdim, layout_.real_size, 8, true}, std::vector(8, 1.0));
    put({"vox_offset", layout_.vox_offset, layout_.real_size, 1, is_first_}, {static_cast<double>(bytes_.size())});
    put({"scl_slope", layout_.scl_slope, layout_.real_size, 1, true}, {1});
    for (const NiftiLayout::Field& field : layout_.geometry()) put(field, geometry.field(field.name));
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  void put(const NiftiLayout::Field& field, const std::vector<double>& values) {
    if (values.size() != field.count) refuse("the table 'image' of the results is damaged at {}", quote(field.name));
    for (std::size_t i = 0; i < values.size(); ++i) {
      const auto single = static_cast<float>(values[i]);
      const std::int64_t whole = std::abs(values[i]) < 1e18 ? static_cast<std::int64_t>(values[i]) : 0;
      const void* from = &whole;
      if (field.is_real) from = field.size == sizeof single ? static_cast<const void*>(&single) : &values[i];
      std::memcpy(&bytes_[field.offset + i * field.size], from, field.size);
    }
  }

  bool is_first_;
  NiftiLayout layout_;
  std::string bytes_;
};

/// A 0 would read as the most significant of p-values.
double background_of(const std::string& column) {
  return column.starts_with("p_") || column == "q_value" || column == "ci_low" || column == "ci_high" ? 1 : 0;
}

std::vector<const ResultColumn*> image_columns(const Results& results, const Selection& selection) {
  if (selection.columns.empty()) {
    refuse("choose what the image is to hold, as in --columns {}; several columns make several volumes",
           results.find("p_cluster") != nullptr ? "p_cluster" : "statistic");
  }
  std::vector<const ResultColumn*> columns = select_columns(results, selection);
  for (const ResultColumn* column : columns) {
    if (std::holds_alternative<Words>(column->values))
      refuse("the column {} is text, and an image holds numbers", quote(column->name));
  }
  return columns;
}

/// Each contrast of a linear model has a map, and its rows stand together.
std::vector<std::size_t> maps_of_rows(const Results& results) {
  std::vector<std::size_t> maps(results.rows());
  const ResultColumn* column = results.rules.contains("contrasts") ? results.find("contrast") : nullptr;
  const Words* names = column == nullptr ? nullptr : std::get_if<Words>(&column->values);
  for (std::size_t row = 1; names != nullptr && row < maps.size(); ++row)
    maps[row] = maps[row - 1] + ((*names)[row] != (*names)[row - 1] ? 1 : 0);
  return maps;
}

}  // namespace

void print_image(const Results& results, const Selection& selection, bool gzipped, const Sink& sink) {
  const Geometry geometry = Geometry::of(results);
  if (geometry.empty() || results.find("name") == nullptr)
    refuse("only the results of a job that reads NIfTI images, without [sweep], can be written as an image");
  const auto [across, along, up] = geometry.shape();
  if (static_cast<double>(across) * static_cast<double>(along * up) > Matrix::most_rows_or_columns)
    refuse("the table 'image' of the results is damaged at 'dim'");
  const std::vector<const ResultColumn*> columns = image_columns(results, selection);
  const std::vector<std::size_t> map_of_row = maps_of_rows(results);
  std::vector<std::vector<std::pair<std::size_t, std::size_t>>> maps(map_of_row.empty() ? 1 : map_of_row.back() + 1);
  for (const std::size_t row : rows_within_limit(results, selection)) {
    const Voxel voxel = geometry.voxel(std::get<Words>(results.find("name")->values)[row]);
    maps[map_of_row[row]].emplace_back(row, voxel[0] + across * (voxel[1] + along * voxel[2]));
  }
  if (std::ranges::any_of(selection.conditions,
                          [](const std::string& one) { return trim(one).starts_with("contrast"); })) {
    std::erase_if(maps, [](const auto& map) { return map.empty(); });
    maps.resize(std::max<std::size_t>(maps.size(), 1));
  }
  const auto fill = [&, voxels = across * along * up](const Sink& out) {
    out(ImageHeader(geometry, columns.size() * maps.size()).bytes());
    for (std::size_t i = 0; i < columns.size() * maps.size(); ++i) {
      const ResultColumn* column = columns[i / maps.size()];
      std::vector<double> volume(voxels, background_of(column->name));
      const auto* reals = std::get_if<std::vector<double>>(&column->values);
      const auto* wholes = std::get_if<std::vector<std::int64_t>>(&column->values);
      for (const auto& [row, place] : maps[i % maps.size()])
        volume[place] = reals != nullptr ? (*reals)[row] : static_cast<double>((*wholes)[row]);
      out({reinterpret_cast<const char*>(volume.data()), volume.size() * sizeof(double)});
    }
  };
  gzipped ? sink(gzip(fill)) : fill(sink);
}

}  // namespace simbatch
