#include "store/matrix_file.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "store/hdf5.hpp"

namespace simbatch {
namespace {

using hdf5::Node;

Node open_dataset(const Node& root, const std::string& file, const std::string& path) {
  if (!root.has(path)) {
    const std::string bare = path.substr(path.starts_with('/') ? 1 : 0);
    refuse("{}: there is no dataset {}{}", file, quote(path), suggestion_or_choices(bare, root.members()));
  }
  return root.open(path);
}

Words read_names(const Node& root, const std::string& file, const std::string& path, std::size_t count) {
  if (path.empty()) return {};
  const Node dataset = open_dataset(root, file, path);
  if (dataset.shape() != std::vector{count}) refuse("{}: {} must be a list of {} names", file, quote(path), count);
  Words names;
  std::visit(
      [&](const auto& values) {
        for (const auto& value : values) names.push_back(fmt::format("{}", value));
      },
      dataset.values());
  return names;
}

void read_numbers(const Node& dataset, const std::string& where, bool takes_infinity, Matrix& matrix) {
  const std::size_t rows_at_once = std::max<std::size_t>(1, 20'000'000 / matrix.columns());
  for (std::size_t first = 0; first < matrix.rows(); first += rows_at_once) {
    leave_if_signalled();
    const std::size_t rows = std::min(rows_at_once, matrix.rows() - first);
    const auto values = matrix.values().subspan(first * matrix.columns(), rows * matrix.columns());
    dataset.read_rows(first, values);
    if (takes_infinity) continue;
    const auto infinite = std::ranges::find_if(values, [](double x) { return std::isinf(x); });
    if (infinite == values.end()) continue;
    const auto index = static_cast<std::size_t>(infinite - values.begin());
    refuse("{}: row {}, column {} is infinite; use NaN to leave a value out", where,
           first + index / matrix.columns() + 1, index % matrix.columns() + 1);
  }
}

}  // namespace

Matrix read_hdf5_matrix(const std::filesystem::path& path, const std::string& dataset, const std::string& row_names,
                        const std::string& column_names, bool takes_infinity) {
  const std::string file = printable(path.string());
  const std::string where = file + ": " + quote(dataset);
  try {
    const Node root = Node::open_file(path);
    const Node numbers = open_dataset(root, file, dataset);
    const std::vector<std::size_t> shape = numbers.shape();
    if (shape.size() != 2 || shape[0] == 0 || shape[1] == 0)
      refuse("{} must have two dimensions and not be empty", where);
    Matrix::check_size(where, static_cast<double>(shape[0]), static_cast<double>(shape[1]));
    numbers.require_all_stored();
    Matrix matrix(shape[0], shape[1]);
    matrix.row_names = read_names(root, file, row_names, shape[0]);
    matrix.column_names = read_names(root, file, column_names, shape[1]);
    read_numbers(numbers, where, takes_infinity, matrix);
    return matrix;
  } catch (const hdf5::Fault& fault) {
    refuse("{} cannot be read as an HDF5 table of numbers ({})", where, fault.what());
  }
}

}  // namespace simbatch
