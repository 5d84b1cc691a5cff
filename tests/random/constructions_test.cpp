#include "random/constructions.hpp"

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <vector>

#include "random/points.hpp"
#include "support/support.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(random_constructions)

using namespace testing;
using Entries = std::vector<double>;

/// Row by row. Lane k is given the k-th unit vector, so it returns column k.
Entries matrix_of(const PathConstruction& construction, std::size_t steps) {
  std::vector<simd::Column> rows(2 * steps, simd::Column(steps));
  std::vector<const double*> from;
  std::vector<double*> to;
  for (std::size_t k = 0; k < steps; ++k) {
    rows[k][k] = 1;
    from.push_back(rows[k].data());
    to.push_back(rows[steps + k].data());
  }
  construction.apply({from, to, steps});
  Entries matrix;
  for (const double* row : to) matrix.insert(matrix.end(), row, row + steps);
  return matrix;
}

/// The greatest error of A A', in units of the two standard deviations.
double covariance_error(const Entries& factor, const Entries& covariance, std::size_t size) {
  const std::size_t width = factor.size() / size;
  double worst = 0;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double* row = &factor[i * width];
      const double gap = std::inner_product(row, row + width, &factor[j * width], -covariance[i * size + j]);
      const double error =
          gap == 0 ? 0 : std::abs(gap) / std::sqrt(covariance[i * size + i] * covariance[j * size + j]);
      if (!(error <= worst)) worst = std::isnan(error) ? HUGE_VAL : error;
    }
  }
  return worst;
}

bool has_orthogonal_columns_by_length(const Entries& factor, std::size_t size) {
  const std::size_t width = factor.size() / size;
  const auto product = [&](std::size_t k, std::size_t l) {
    double sum = 0;
    for (std::size_t i = 0; i < size; ++i) sum += factor[i * width + k] * factor[i * width + l];
    return sum;
  };
  for (std::size_t k = 1; k < width; ++k) {
    if (!(product(k, k) <= product(k - 1, k - 1) * (1 + 1e-9))) return false;
    for (const std::size_t l : {std::size_t{0}, k / 2, k - 1}) {
      if (!(std::abs(product(k, l)) <= 1e-8 * std::sqrt(product(k, k) * product(l, l)))) return false;
    }
  }
  return true;
}

template <class Entry>
Entries square_of(std::size_t size, Entry entry) {
  Entries matrix;
  for (double i = 1; i <= static_cast<double>(size); ++i) {
    for (double j = 1; j <= static_cast<double>(size); ++j) matrix.push_back(entry(i, j));
  }
  return matrix;
}

BOOST_AUTO_TEST_CASE(paths_have_the_covariance_of_brownian_motion) {
  for (const std::uint32_t steps : {1, 2, 3, 7, 12, 64, 65, 100, 200, 255, 256, 257, 365, 512}) {
    const Entries covariance = square_of(steps, [](double i, double j) { return std::min(i, j); });
    const Entries bridge = matrix_of(path_by_bridge(steps), steps);
    const Entries components = matrix_of(path_by_principal_components(steps), steps);
    BOOST_TEST(covariance_error(bridge, covariance, steps) < 1e-13, steps);
    BOOST_TEST(covariance_error(components, covariance, steps) < 1e-12, steps);
    // A component is principal if it is an eigenvector of the covariance. These have closed forms.
    double worst = 0;
    for (std::size_t k = 0; k < (steps <= most_components ? steps : leading_components); ++k) {
      const double angle = std::numbers::pi * static_cast<double>(2 * k + 1) / (2 * steps + 1);
      for (std::size_t j = 0; j < steps; ++j) {
        const double exact =
            std::sin(angle * static_cast<double>(j + 1)) / std::sin(angle / 2) / std::sqrt(2 * steps + 1);
        worst = std::max(worst, std::abs(components[j * steps + k] - exact));
      }
    }
    BOOST_TEST(worst < 1e-11, steps);
    // The first component alone fixes the end of a bridge.
    BOOST_TEST(bridge[std::size_t{steps - 1} * steps] == std::sqrt(steps));
  }
}

BOOST_AUTO_TEST_CASE(paths_have_the_same_bits_on_each_instruction_set) {
  for (const auto construct : {path_by_bridge, path_by_principal_components}) {
    for (const std::uint32_t steps : {13, 250, 400}) {
      const Entries expected = matrix_of(construct(steps), steps);
      on_each_instruction_set([&] { BOOST_TEST(same_bits(matrix_of(construct(steps), steps), expected), steps); });
    }
  }
}

BOOST_AUTO_TEST_CASE(principal_components_of_awkward_matrices) {
  constexpr std::size_t size = 40;
  const auto width_for = [](auto entry) {
    const Entries covariance = square_of(size, entry);
    const Entries factor = principal_factor(covariance, size);
    BOOST_TEST(covariance_error(factor, covariance, size) < 1e-11);
    BOOST_TEST(has_orthogonal_columns_by_length(factor, size));
    return factor.size() / size;
  };
  BOOST_TEST(width_for([](double i, double j) { return i == j ? 1 : 0; }) == size);
  BOOST_TEST(width_for([](double i, double j) { return i == j ? 1 : 0.3; }) == size);
  BOOST_TEST(width_for([](double i, double j) { return std::pow(10, i + j - 40) * std::pow(-0.9, std::abs(i - j)); }) ==
             size);
  BOOST_TEST(width_for([](double i, double j) { return (i == j ? 1 : 0) - 1.0 / size; }) == size - 1);
  BOOST_TEST(width_for([](double i, double j) { return std::cos(i - j); }) == 2);
  BOOST_TEST(width_for([](double i, double j) { return (i - 3) * (j - 3); }) == 1);
  BOOST_TEST(width_for([](double /*i*/, double /*j*/) { return 0; }) == 1);
  BOOST_TEST(width_for([](double i, double j) { return std::exp(-(i - j) * (i - j) / 200); }) < size / 2);
  for (const Entries& wrong : {Entries{1, 2, 2, 1}, {1, 0.5, 0.4, 1}, {-1, 0, 0, 1}, {0, 1, 1, 0}, {1, NAN, NAN, 1}})
    BOOST_CHECK_THROW(principal_factor(wrong, 2), RandomFault);
}

BOOST_AUTO_TEST_CASE(ranked_draws_take_turns_for_the_dimensions) {
  Dimensions dimensions;
  const auto of_draw = [&](std::size_t draw, std::uint32_t elements) {
    std::vector<std::uint64_t> found;
    for (std::uint32_t element = 0; element < elements; ++element) found.push_back(dimensions.of(draw, element));
    return found;
  };
  using List = std::vector<std::uint64_t>;
  dimensions.add(4, std::nullopt);
  dimensions.add(1, std::nullopt);
  BOOST_TEST(of_draw(0, 4) == (List{0, 1, 2, 3}));
  BOOST_TEST(of_draw(1, 1) == List{4});
  dimensions.add(1, 0);
  dimensions.add(2, 1);
  BOOST_TEST(of_draw(0, 4) == (List{0, 3, 5, 7}));
  BOOST_TEST(of_draw(1, 1) == List{1});
  BOOST_TEST(of_draw(2, 1) == List{2});
  BOOST_TEST(of_draw(3, 2) == (List{4, 6}));
}

BOOST_AUTO_TEST_CASE(sobol_points_do_not_depend_on_how_the_lanes_are_given) {
  for (const std::uint32_t scrambles : {2, 7, 32, 100, 1024}) {
    for (const auto& [antithetic, is_minor] : {std::pair{false, false}, {true, false}, {false, true}, {true, true}}) {
      const PointSet points{PointSet::Kind::sobol, antithetic, scrambles};
      const Draw draw{Stream(1, Generator::philox), 3, {70'002, 475}, nullptr, {&points, 5, 0, 0, is_minor}};
      BatchOf<std::uint64_t> listed{};
      std::iota(listed.begin(), listed.end(), draw.lanes.first);
      Batch expected{};
      draw.on({0, draw.lanes.count, listed.data()}).uniforms(0, expected.data());
      on_each_instruction_set([&] {
        Batch got{};
        draw.uniforms(0, got.data());
        BOOST_TEST(same_bits({got.data(), draw.lanes.count}, {expected.data(), draw.lanes.count}), scrambles);
      });
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
