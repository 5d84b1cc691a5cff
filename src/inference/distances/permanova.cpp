#include "inference/distances/permanova.hpp"

#include <array>
#include <cfloat>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "core/sparse_sums.hpp"
#include "inference/permutation/basis.hpp"
#include "inference/permutation/rounding.hpp"
#include "simd/heights.hpp"

namespace simbatch::distances {
namespace {

using simd::map_rows;
using simd::map_strip;
using BasisColumns = std::vector<std::vector<double>>;

std::size_t panel_start(std::size_t first_row) { return first_row * (first_row + map_rows) / 2; }

double length_of(std::span<const double> values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

struct Basis {
  /// For each term, the columns that it adds to those before it.
  std::vector<BasisColumns> of_term;
  /// A bound on the sum of the lengths of the columns' errors.
  double error = 0;
};

/// How far rounding may have moved `direction`, which is what is left of `column` beside the earlier columns.
double error_of(const std::vector<double>& direction, std::vector<double> column) {
  const double noise = permutation::recover_decimals(column).noise;
  const double origin = column.front();
  for (double& value : column) value -= origin;
  const double rest = std::abs(std::inner_product(column.begin(), column.end(), direction.begin(), 0.0));
  return (8 * DBL_EPSILON * length_of(column) + noise * std::sqrt(static_cast<double>(column.size()))) / rest;
}

Basis basis_of(const std::vector<const ModelTerm*>& terms) {
  leave_if_signalled();
  BasisColumns columns;
  std::vector<std::size_t> term_of;
  for (std::size_t t = 0; t < terms.size(); ++t) {
    const ModelTerm& term = *terms[t];
    const std::size_t first = columns.size();
    columns.resize(first + std::ranges::max(term.cells) + 1, std::vector<double>(term.cells.size()));
    term_of.resize(columns.size(), t);
    for (std::size_t i = 0; i < term.cells.size(); ++i) columns[first + term.cells[i]][i] = term.quantities[i];
  }
  BasisColumns directions = columns;
  permutation::make_orthonormal(directions);
  Basis basis{std::vector<BasisColumns>(terms.size())};
  for (std::size_t c = 0; c < columns.size(); ++c) {
    if (directions[c].empty()) continue;
    basis.error += error_of(directions[c], std::move(columns[c]));
    basis.of_term[term_of[c]].push_back(std::move(directions[c]));
  }
  return basis;
}

/// Replaces each distance d by 2 - d^2 / m, where m is the total mean square, and returns m. A centred column q of
/// length 1 then explains m times 1 plus the sum of q_i q_j times those values, in which little cancels.
double centre_squares(Triangle& distances) {
  const std::span cells = distances.cells();
  const double largest = std::ranges::max(cells);
  double total = 0;
  for (std::size_t i = 0; i < distances.samples(); ++i) {
    double of_row = 0;
    for (double& cell : distances.row(i)) of_row += cell = (cell / largest) * (cell / largest);
    total += of_row;
  }
  const double mean_square = total / static_cast<double>(2 * cells.size());
  for (double& cell : cells) cell = 2 - cell / mean_square;
  return mean_square * largest * largest;
}

}  // namespace

Permanova::Permanova(Triangle distances, const std::vector<ModelTerm>& terms, SumsOfSquares rule, ResultTable& table,
                     Words& notes) {
  facts_.samples = distances.samples();
  const double basis_error = fit(terms, rule, notes);
  facts_.sums = columns_of_.size();
  const double mean_square = centre_squares(distances);
  lay_out(distances);

  // No column's form exceeds the length of the values, which bounds what each kind of error can do to it.
  const auto n = static_cast<double>(facts_.samples);
  const auto df = static_cast<double>(columns_of_.back().size());
  const double length = length_of(distances.cells());
  facts_.tolerance = 4 * (length + 2 * n) * std::sqrt(df) * (distance_noise + n * DBL_EPSILON) +
                     4 * length * (df * n * DBL_EPSILON + basis_error);
  facts_.cost_per_draw = n * (3 + static_cast<double>(basis_.size()) * (2 + 0.025 * n));
  tabulate(mean_square, table);
}

double Permanova::fit(const std::vector<ModelTerm>& terms, SumsOfSquares rule, Words& notes) {
  std::vector<const ModelTerm*> order;
  for (const ModelTerm& term : terms) order.push_back(&term);
  Basis model = basis_of(order);
  Words idle;
  const auto add_test = [&](const std::string& name, const BasisColumns& columns) {
    if (columns.empty()) return idle.push_back(quote(name));
    columns_of_.push_back({basis_.size(), basis_.size() + columns.size()});
    basis_.insert(basis_.end(), columns.begin(), columns.end());
    facts_.tests.push_back({name});
  };
  BasisColumns all;
  for (const BasisColumns& columns : model.of_term) all.insert(all.end(), columns.begin(), columns.end());
  if (all.size() + 1 >= facts_.samples)
    refuse("the terms have as many degrees of freedom as the {} samples, which leaves none for the residual",
           facts_.samples);

  const bool is_marginal = rule == SumsOfSquares::marginal && terms.size() > 1;
  if (rule == SumsOfSquares::overall) add_test("model", all);
  for (std::size_t t = 0; t < terms.size() && rule != SumsOfSquares::overall; ++t) {
    if (!is_marginal) add_test(terms[t].name, model.of_term[t]);
    if (!is_marginal || terms[t].is_contained) continue;
    std::vector<const ModelTerm*> others = order;
    std::erase(others, &terms[t]);
    others.push_back(&terms[t]);
    const Basis last = basis_of(others);
    model.error = std::max(model.error, last.error);
    add_test(terms[t].name, last.of_term.back());
  }
  const std::string why = is_marginal ? "the other terms" : "the terms before";
  if (facts_.tests.empty())
    refuse("nothing is left to test: {} does not vary, or {} explain it entirely", list_words(idle), why);
  if (!idle.empty())
    notes.push_back(fmt::format("There is no row for {}, which adds nothing to {}.", list_words(idle), why));
  if (is_marginal) basis_.insert(basis_.end(), all.begin(), all.end());
  if (is_marginal || facts_.tests.size() > 1) columns_of_.push_back({basis_.size() - all.size(), basis_.size()});
  return model.error;
}

void Permanova::lay_out(const Triangle& values) {
  panels_.resize(panel_start(divide_up(facts_.samples, map_rows) * map_rows));
  std::fill_n(&panels_[0], panels_.size(), 0);
  for (std::size_t i = 0; i < facts_.samples; ++i) {
    const std::size_t first = i - i % map_rows;
    std::ranges::copy(values.row(i), &panels_[panel_start(first) + i % map_rows * (first + map_rows)]);
  }
}

double Permanova::value(std::size_t i, std::size_t j) const {
  const std::size_t first = i - i % map_rows;
  return panels_[panel_start(first) + i % map_rows * (first + map_rows) + j];
}

double Permanova::weight(std::size_t sum, std::size_t i, std::size_t j) const {
  double weight = 0;
  for (std::size_t c = columns_of_[sum].begin; c < columns_of_[sum].end; ++c) weight += basis_[c][i] * basis_[c][j];
  return weight;
}

double Permanova::explained(std::size_t sum, double total) const {
  const double squares = static_cast<double>(columns_of_[sum].size()) + total;
  return std::abs(squares) <= facts_.tolerance ? 0 : squares;
}

double Permanova::residual(double shared_sum) const {
  const double squares = static_cast<double>(residual_df()) - shared_sum;
  return std::abs(squares) <= facts_.tolerance ? 0 : squares;
}

double Permanova::statistic(std::size_t test, double own_sum, double shared_sum) const {
  return explained(test, own_sum) / static_cast<double>(columns_of_[test].size()) * static_cast<double>(residual_df()) /
         std::max(residual(shared_sum), facts_.tolerance);
}

void Permanova::tabulate(double mean_square, ResultTable& table) {
  const std::vector<double> sums = observed_sums();
  const double rest = residual(sums.back());
  if (rest < 0) {
    refuse(
        "the residual sum of squares is negative, so F has no meaning. The distances are far from Euclidean; try "
        "square_root = true under [data], or fewer terms");
  }
  Integers df;
  std::vector<double> squares;
  std::vector<double> shares;
  for (std::size_t test = 0; test < facts_.tests.size(); ++test) {
    const double own = explained(test, sums[test]);
    facts_.tests[test].statistic = rest > 0 ? statistic(test, sums[test], sums.back()) : own * HUGE_VAL;
    df.push_back(static_cast<std::int64_t>(columns_of_[test].size()));
    squares.push_back(own * mean_square);
    shares.push_back(own / static_cast<double>(facts_.samples - 1));
  }
  const std::size_t rows = df.size();
  table.add("df", "the term's degrees of freedom", std::move(df));
  table.add("residual_df", "the degrees of freedom that all terms leave",
            Integers(rows, static_cast<std::int64_t>(residual_df())));
  table.add("r_squared", "the term's share of the total sum of squares", std::move(shares));
  table.add("sum_of_squares", "what the term explains", std::move(squares));
  table.add("residual_sum_of_squares", "what all terms leave", std::vector(rows, rest * mean_square));
  table.add("total_sum_of_squares", "the sum of all pairs' squared distances, over the count of samples",
            std::vector(rows, static_cast<double>(facts_.samples - 1) * mean_square));
}

/// The strip holds a moved column in each lane.
void Permanova::find_forms(const double* strip, double* forms, const Interrupt& interrupt) const {
  std::array<double, map_strip> totals{};
  std::array<double, map_rows * map_strip> products;
  for (std::size_t first = 0; first < facts_.samples; first += map_rows) {
    if (first % 256 == 0) interrupt.check();
    const std::size_t width = first + map_rows;
    simd::weigh_strips({strip, 1, width}, panels_.items().subspan(panel_start(first), map_rows * width),
                       products.data());
    for (std::size_t row = 0; row < map_rows; ++row) {
      for (std::size_t lane = 0; lane < map_strip; ++lane)
        totals[lane] += strip[(first + row) * map_strip + lane] * products[row * map_strip + lane];
    }
  }
  std::ranges::copy(totals, forms);
}

std::vector<double> Permanova::add_up(std::span<const std::uint32_t> places, const Interrupt& interrupt) const {
  const std::size_t n = facts_.samples;
  const std::size_t draws = places.size() / n;
  const std::size_t count = draws * basis_.size();
  std::vector<double> forms(count + map_strip);
  std::vector<double> strip((n + map_rows) * map_strip);
  for (std::size_t first = 0; first < count; first += map_strip) {
    for (std::size_t form = first; form < std::min(count, first + map_strip); ++form) {
      const std::uint32_t* place = &places[form / basis_.size() * n];
      const double* column = basis_[form % basis_.size()].data();
      for (std::size_t sample = 0; sample < n; ++sample)
        strip[sample * map_strip + form - first] = column[place[sample]];
    }
    find_forms(strip.data(), &forms[first], interrupt);
  }
  std::vector<double> sums;
  for (std::size_t draw = 0; draw < draws; ++draw) {
    const double* own = &forms[draw * basis_.size()];
    for (const Range& columns : columns_of_)
      sums.push_back(std::accumulate(own + columns.begin, own + columns.end, 0.0));
  }
  return sums;
}

}  // namespace simbatch::distances
