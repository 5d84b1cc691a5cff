// Small matrices. A matrix is a vector of its columns, one after another, with a `Shape`.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/library/library.hpp"
#include "formula/vectors.hpp"

namespace simbatch::formula {
namespace {

/// Each pair of rows or columns takes instructions of its own, so their count is bounded.
constexpr std::uint32_t most_columns = 32;

/// A plain vector counts as one column.
struct Grid {
  explicit Grid(const Term& term) : Grid(term, term.values.height() > 0 ? term.values.height() : term.size()) {}
  Grid(const Term& term, std::uint32_t its_height) : cells(term), height(its_height), width(term.size() / its_height) {
    cells.values.shape = nullptr;
  }

  [[nodiscard]] Term column(std::uint32_t j) const { return width == 1 ? cells : cells.part(j * height, height); }
  [[nodiscard]] Term row(std::uint32_t i) const { return cells.part(i, width, static_cast<int>(height)); }
  [[nodiscard]] std::string dimensions() const { return fmt::format("{} by {}", height, width); }

  Term cells;
  std::uint32_t height;
  std::uint32_t width;
};

Term as_matrix(Term cells, std::uint32_t height) {
  if (!cells.values.is_vector()) cells = joined({cells});
  cells.values.shape = std::make_shared<const Shape>(Shape{height});
  return cells;
}

Term picked_cells(const Term& cells, std::vector<double> positions) {
  return cells.with(elements_at(*cells.builder, joined({cells}).values, Value::of(std::move(positions))));
}

Term transposed(const Grid& grid) {
  std::vector<double> positions;
  for (std::uint32_t i = 0; i < grid.height; ++i) {
    for (std::uint32_t j = 0; j < grid.width; ++j) positions.push_back(1 + i + j * grid.height);
  }
  return as_matrix(picked_cells(grid.cells, std::move(positions)), grid.width);
}

void require_small(const Invocation& in, std::uint32_t count) {
  if (count > most_columns)
    in.refuse(fmt::format("{} is for up to {} columns, but has {}", in.call.name, most_columns, count));
}

Term matrix_of(Invocation& in) {
  const Term values = in.whole(0);
  const Builder& builder = *values.builder;
  if (!in.has(1) && !in.has(2)) in.refuse("matrix needs 'nrow' or 'ncol'");
  const std::uint32_t given_height = in.has(1) ? builder.checked_length(in.constant(1, 0)) : 0;
  const std::uint32_t width =
      in.has(2) ? builder.checked_length(in.constant(2, 0)) : std::max(values.size() / given_height, 1U);
  const std::uint32_t height = in.has(1) ? given_height : std::max(values.size() / width, 1U);
  const std::uint32_t size = builder.checked_length(static_cast<double>(height) * width);
  if (values.size() == 1) return as_matrix(over("rep", values, size), height);
  if (values.size() != size)
    in.refuse(fmt::format("{} do not fill a matrix of {} by {}", counted(values.size(), "value"), height, width));
  return in.flag(3, false) ? transposed(Grid(values, width)) : as_matrix(values, height);
}

/// A number fills its column or row.
Term bound_together(Invocation& in, bool are_rows) {
  std::vector<Term> parts;
  std::uint32_t height = 1;
  for (std::size_t i = 0; i < in.arguments.size(); ++i) {
    if (!in.arguments[i]->label.empty()) throw Fault(in.arguments[i]->label_offset, "this takes no named arguments");
    const Term part = in.whole(i);
    parts.push_back(are_rows && part.values.height() > 0 ? transposed(Grid(part)) : part);
    height = std::max(height, Grid(parts.back()).height);
  }
  for (Term& part : parts) {
    if (!part.values.is_vector()) part = over("rep", part, height);
    if (Grid(part).height == height) continue;
    in.refuse(fmt::format("the parts have {} and {} {}", Grid(part).height, height, are_rows ? "columns" : "rows"));
  }
  const Term all = as_matrix(joined(parts), height);
  return are_rows ? transposed(Grid(all)) : all;
}

Term identity_matrix(Builder& builder, std::uint32_t size) {
  std::vector<double> cells(builder.checked_length(static_cast<double>(size) * size));
  for (std::size_t i = 0; i < size; ++i) cells[i * (size + 1)] = 1;
  return as_matrix({builder, Value::of(std::move(cells))}, size);
}

Term diagonal_of(Invocation& in) {
  const Term x = in.whole(0);
  if (const Grid grid(x); x.values.height() > 0)
    return grid.cells.part(0, std::min(grid.height, grid.width), static_cast<int>(grid.height + 1));
  if (!x.values.is_vector() && !x.values.is_constant()) in.refuse("the size of a matrix must be a constant");
  if (!x.values.is_vector()) return identity_matrix(*x.builder, x.builder->checked_length(x.values.constant));
  const Term ones = identity_matrix(*x.builder, x.size());
  return choose(ones, over("rep", x, x.size()), 0);
}

/// The products of each column of `a` with each of `b`.
Term inner_products(const Invocation& in, const Grid& a, const Grid& b) {
  if (a.height != b.height)
    in.refuse(fmt::format("the matrices are {} and {}, so their rows do not match", a.dimensions(), b.dimensions()));
  require_small(in, std::max(a.width, b.width));
  std::vector<Term> left;
  for (std::uint32_t i = 0; i < a.width; ++i) left.push_back(a.column(i));
  std::vector<Term> cells;
  for (std::uint32_t j = 0; j < b.width; ++j) {
    const Term right = b.column(j);
    for (const Term& column : left) cells.push_back(over("sum", column * right));
  }
  return joined(cells);
}

/// A result of one cell is a number, and one that was made with a plain vector is such a vector.
Term shaped_product(const Term& cells, std::uint32_t height, bool of_matrices) {
  return cells.size() == 1 ? cells.at(0) : of_matrices ? as_matrix(cells, height) : cells;
}

Term cross_product(Invocation& in) {
  const Term a = in.whole(0);
  const Term b = in.has(1) ? in.whole(1) : a;
  return shaped_product(inner_products(in, Grid(a), Grid(b)), Grid(a).width,
                        a.values.height() > 0 && b.values.height() > 0);
}

Term matrix_product(Invocation& in) {
  const Term left = in.whole(0);
  const Term right = in.whole(1);
  // As in R, a plain vector is a row or a column, whichever fits.
  const bool left_is_row = left.values.height() == 0 && Grid(right).height == left.size();
  const Grid a = left_is_row ? Grid(left, 1) : Grid(left);
  const Grid b = right.values.height() == 0 && a.width == 1 && left.values.height() > 0 ? Grid(right, 1) : Grid(right);
  if (a.width != b.height)
    in.refuse(fmt::format("a matrix of {} cannot be multiplied by one of {}", a.dimensions(), b.dimensions()));
  const bool of_matrices = a.height > 1 && b.width > 1;
  if (a.width > std::min(a.height, most_columns))
    return shaped_product(inner_products(in, Grid(transposed(a)), b), a.height, of_matrices);
  require_small(in, b.width);
  std::vector<Term> sums;
  for (std::uint32_t k = 0; k < a.width; ++k) {
    const Term column = a.column(k);
    for (std::uint32_t j = 0; j < b.width; ++j) {
      const Term product = column * b.cells.at(k + j * b.height);
      k == 0 ? sums.push_back(product) : void(sums[j] = sums[j] + product);
    }
  }
  return shaped_product(joined(sums), a.height, of_matrices);
}

Grid square_matrix(Invocation& in) {
  const Grid grid(in.whole(0));
  if (grid.height != grid.width) {
    in.refuse(fmt::format("{} needs a square matrix, such as rbind([2, 1], [1, 3]), but this is {}", in.call.name,
                          grid.dimensions()));
  }
  require_small(in, grid.width);
  return grid;
}

/// Gaussian elimination, in which each lane picks its own pivots. Only the cells from the diagonal on mean anything
/// afterwards. Returns the sign of the rows' permutation.
Term eliminate(std::vector<Term>& rows) {
  Term sign = rows[0].with(Value::of(1));
  for (std::uint32_t k = 0; k < rows.size(); ++k) {
    for (std::uint32_t i = k + 1; i < rows.size(); ++i) {
      const Term pivot = magnitude(rows[k].at(k));
      const Term is_better = pivot < magnitude(rows[i].at(k));
      const Term other = choose(is_better, rows[k], rows[i]);
      rows[k] = choose(is_better, rows[i], rows[k]);
      rows[i] = other;
      sign = choose(is_better, -sign, sign);
    }
    const Term pivot = rows[k].at(k);
    const Term divisor = choose(pivot, pivot, 1);
    for (std::uint32_t i = k + 1; i < rows.size(); ++i) rows[i] = rows[i] - rows[i].at(k) / divisor * rows[k];
  }
  return sign;
}

Term determinant(Invocation& in) {
  const Grid a = square_matrix(in);
  std::vector<Term> rows;
  for (std::uint32_t i = 0; i < a.height; ++i) rows.push_back(a.row(i));
  Term product = eliminate(rows);
  for (std::uint32_t i = 0; i < a.height; ++i) product = product * rows[i].at(i);
  return product;
}

/// Each of `rows` is that of an upper triangle, followed by `count` right-hand sides. Returns the solution's rows.
std::vector<Term> substitute_back(const std::vector<Term>& rows, std::uint32_t count) {
  const auto size = static_cast<std::uint32_t>(rows.size());
  std::vector<Term> unknowns(rows);
  for (std::uint32_t k = size; k-- > 0;) {
    Term rest = rows[k].part(size, count);
    for (std::uint32_t j = k + 1; j < size; ++j) rest = rest - rows[k].at(j) * unknowns[j];
    unknowns[k] = rest / rows[k].at(k);
  }
  return unknowns;
}

Term from_rows(const std::vector<Term>& rows, bool is_matrix) {
  return is_matrix ? transposed(Grid(joined(rows), rows.front().size())) : joined(rows);
}

Term solution(Invocation& in) {
  const Grid a = square_matrix(in);
  const Term sides = in.has(1) ? in.whole(1) : identity_matrix(*a.cells.builder, a.height);
  const Grid b(sides);
  if (b.height != a.height)
    in.refuse(fmt::format("the matrix is {}, but the right side is {}", a.dimensions(), b.dimensions()));
  std::vector<Term> rows;
  Term column_sizes = 0;
  const Grid identity(identity_matrix(*a.cells.builder, a.height));
  for (std::uint32_t i = 0; i < a.height; ++i) {
    const Term row = a.row(i);
    const Term size = greater(over("max", magnitude(row)), 1e-300);
    rows.push_back(joined({row / size, b.row(i) / size, identity.row(i)}));
    column_sizes = greater(column_sizes, magnitude(row) / size);
  }
  eliminate(rows);
  std::vector<Term> pivots;
  for (std::uint32_t k = 0; k < a.height; ++k) pivots.push_back(rows[k].at(k));
  const Term least = 1e-14 * column_sizes;
  insist(over("all", least < magnitude(joined(pivots))), "the matrix is singular");
  // Rounding can leave a singular matrix with fair pivots. Its inverse is still huge, with rows and columns scaled
  // to 1.
  std::vector<Term> unknowns = substitute_back(rows, b.width + a.height);
  Term condition = 0;
  for (std::uint32_t k = 0; k < a.height; ++k) {
    condition = condition + column_sizes.at(k) * over("sum", magnitude(unknowns[k].part(b.width, a.height)));
    unknowns[k] = unknowns[k].part(0, b.width);
  }
  insist(condition < 1e14, "the matrix is singular");
  return from_rows(unknowns, sides.values.height() > 0);
}

/// Modified Gram-Schmidt on the columns and the responses together, which is as stable as a QR decomposition.
Term least_squares(Invocation& in) {
  const Grid x(in.whole(0));
  const Term responses = in.whole(1);
  const Grid y(responses);
  if (y.height != x.height || x.height < x.width) {
    in.refuse(
        fmt::format("the matrix is {} and y has {}; it needs a row for each, and at least as many rows as columns",
                    x.dimensions(), counted(y.height, "value")));
  }
  require_small(in, std::max(x.width, y.width));
  std::vector<Term> columns;
  for (std::uint32_t j = 0; j < x.width + y.width; ++j)
    columns.push_back(j < x.width ? x.column(j) : y.column(j - x.width));
  std::vector<Term> rows;
  for (std::uint32_t k = 0; k < x.width; ++k) {
    const Term square = over("sum", squared(columns[k]));
    insist(1e-14 * over("sum", squared(x.column(k))) < square,
           fmt::format("column {} is a combination of those before it, so there is no single fit", k + 1));
    std::vector<Term> row(k + 1, square.with(Value::of(1)));
    for (std::size_t j = k + 1; j < columns.size(); ++j) {
      row.push_back(over("sum", columns[k] * columns[j]) / square);
      columns[j] = columns[j] - row.back() * columns[k];
    }
    rows.push_back(joined(row));
  }
  return from_rows(substitute_back(rows, y.width), responses.values.height() > 0);
}

Term checked_places(Expressions& expressions, const Expression& index, std::uint32_t count, std::string_view kind) {
  Builder& builder = expressions.builder;
  if (index.calls({every_place})) return Term(builder, Value{.length = count}).positions();
  if (expressions.logic(index) == Logic::truths) {
    throw Fault(index.offset,
                fmt::format("truths cannot choose the {}s of a matrix; give positions, or select from one "
                            "column, as in A[, 2][A[, 1] > 0]",
                            kind));
  }
  const Term places(builder, expressions.positions_of(index));
  builder.offset = index.offset;
  const Term is_whole = equal(places, operate(simd::Unary::floor, places));
  const Term is_inside = equal(places, lesser(greater(places, 1), count));
  insist(over("all", both(is_whole, is_inside)), fmt::format("a {} must be a whole number from 1 to {}", kind, count));
  return places;
}

}  // namespace

Value cells_of(Expressions& expressions, const Value& matrix, const Expression& index) {
  if (matrix.height() == 0) throw Fault(index.offset, "only a matrix takes two indices");
  const Term rows = checked_places(expressions, index.arguments[0], matrix.height(), "row");
  const Term columns = checked_places(expressions, index.arguments[1], matrix.length / matrix.height(), "column");
  const Term starts = (columns - 1) * matrix.height();
  if (rows.size() == 1 || columns.size() == 1)
    return (rows.size() == 1 ? rows.at(0) + starts : rows + starts.at(0)).values;
  std::vector<Term> cells;
  for (std::uint32_t j = 0; j < columns.size(); ++j) cells.push_back(rows + starts.at(j));
  return as_matrix(joined(cells), rows.size()).values;
}

std::vector<LibraryFunction> matrix_functions() {
  const auto smooth = Roughness::smooth;
  return {
      {"matrix", {"values", "nrow", "ncol", "byrow"}, 1, matrix_of, smooth},
      {"cbind", {}, 1, [](Invocation& in) { return bound_together(in, false); }, smooth},
      {"rbind", {}, 1, [](Invocation& in) { return bound_together(in, true); }, smooth},
      {"diag", {"x"}, 1, diagonal_of, smooth},
      {"t", {"x"}, 1, [](Invocation& in) { return transposed(Grid(in.whole(0))); }, smooth},
      {"nrow", {"x"}, 1, [](Invocation& in) { return Term(Grid(in.whole(0)).height); }, Roughness::fixed},
      {"ncol", {"x"}, 1, [](Invocation& in) { return Term(Grid(in.whole(0)).width); }, Roughness::fixed},
      {"%*%", {"a", "b"}, 2, matrix_product, smooth},
      {"crossprod", {"a", "b"}, 1, cross_product, smooth},
      {"det", {"a"}, 1, determinant, smooth},
      {"solve", {"a", "b"}, 1, solution, smooth},
      {"least_squares", {"x", "y"}, 2, least_squares, smooth},
  };
}

}  // namespace simbatch::formula
