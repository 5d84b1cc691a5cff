#include <cmath>
#include <functional>
#include <numeric>

#include "inference/permutation/permutation_tests.hpp"
#include "inference/permutation/refit.hpp"
#include "inference/permutation/screen.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(inference_screen)

using permutation::Contrast;
using permutation::Design;
using permutation::PermutationTests;
using permutation::Statistic;

struct Layout {
  Statistic statistic = Statistic::student_t;
  std::uint32_t samples = 0;
  std::uint32_t groups = 2;
  /// The size of the first group, or 0 for equal ones.
  std::uint32_t first_group = 0;
  std::size_t covariates = 0;
  std::uint32_t blocks = 1;
  bool paired = false;
  permutation::Adjustment adjustment = permutation::Adjustment::freedman_lane;
};

double bell(Sequence& random) { return random.uniform() + random.uniform() + random.uniform() - 1.5; }

std::uint32_t group_of(const Layout& layout, std::uint32_t sample) {
  if (layout.paired || info(layout.statistic).contrast == Contrast::trait) return 0;
  if (layout.first_group == 0) return sample * layout.groups / layout.samples;
  return sample < layout.first_group ? 0 : 1 + sample % (layout.groups - 1);
}

Design design_of(const Layout& layout) {
  Sequence random(Stream::named({1, Generator::philox}, "design"), 0);
  std::vector<permutation::Slot> slots;
  for (std::uint32_t i = 0; i < layout.samples; ++i) {
    permutation::Slot& slot = slots.emplace_back();
    slot = {i, layout.paired ? layout.samples + i : 0, group_of(layout, i), i % layout.blocks};
    if (info(layout.statistic).contrast == Contrast::trait) slot.trait = std::round(4 * random.exponential());
    for (std::size_t k = 0; k < layout.covariates; ++k) slot.covariates.push_back(k == 0 ? i % 3 == 0 : bell(random));
  }
  return {layout.statistic, layout.paired, std::move(slots), layout.adjustment};
}

constexpr std::size_t hostile_kinds = 14;
constexpr std::size_t genotype_kind = 1;
/// Mostly sparse features, with more values in each row.
constexpr std::size_t sparse_kind = hostile_kinds;

double hostile_value(std::size_t kind, std::size_t row, std::uint32_t sample, bool in_first, Sequence& random) {
  const double noise = bell(random);
  switch (kind) {
    case 0:
      return noise;
    case genotype_kind:
      return random.below(3);
    case 2:
      return 1e9 + 0.1 * random.below(4);
    case 3:
      return sample == row % 5 ? 1e12 : noise;
    case 4:
      return 0.3;
    case 5:
      return in_first ? 1 : 0;
    case 6:
      return in_first ? 0.1 : 0.7;
    case 7:
      return random.below(4) / 3.0;
    case 8:
      return noise * 1e-200;
    case 9:
      return noise * 1e200;
    case 10:
      return random.uniform() < 0.06 ? 1 + random.below(9) : 0;
    case 11:
      return std::exp(12 * noise);
    case 12:
      return sample == 0 ? 5 : 0;
    case sparse_kind:
      if (row % 5 == 4) return noise;
      if (random.uniform() > 0.002 * static_cast<double>(row) * (in_first && row % 2 == 0 ? 1.3 : 1))
        return row % 7 == 0 ? 2.5 : 0;
      return std::array{1.0 + random.below(3), noise, std::exp(12 * noise), 1e6}[row % 5];
    default:
      return (in_first ? 0.6 : 0) + noise;
  }
}

struct Data {
  std::size_t features = 0;
  /// Every third feature lacks this share of its values.
  double missing = 0;
  /// One kind for all features, or else each kind in turn.
  std::optional<std::size_t> kind;
  /// If set, this alone says which values are missing.
  std::function<bool(std::size_t row, std::uint32_t sample, double chance)> lacks;
};

Matrix matrix_of(const Layout& layout, const Data& data) {
  Matrix matrix(std::size_t{layout.samples} * (layout.paired ? 2 : 1));
  Sequence random(Stream::named({2, Generator::philox}, "values"), 0);
  for (std::size_t row = 0; row < data.features; ++row) {
    matrix.row_names.push_back(std::to_string(row));
    std::vector<double> values(matrix.columns());
    for (std::uint32_t i = 0; i < matrix.columns(); ++i) {
      const bool in_first = layout.paired ? i < layout.samples : group_of(layout, i) == 0;
      const double value = hostile_value(data.kind.value_or(row % hostile_kinds), row, i, in_first, random);
      const bool missing =
          data.lacks ? data.lacks(row, i, random.uniform()) : row % 3 == 0 && random.uniform() < data.missing;
      values[i] = missing ? NAN : value;
    }
    matrix.append(values);
  }
  return matrix;
}

/// The exceedances and the steps of the step-down count, and then the marks of the first tails.
std::vector<std::int64_t> outcome_of(const PermutationTests& tests, std::uint64_t draws) {
  const Interrupt interrupt;
  const auto sampler = tests.sampler();
  std::vector<std::int64_t> counts(2 * tests.tails() + 1);
  const std::array<Range, 2> ranges{{{0, 7}, {20, draws}}};
  sampler->prepare(ranges);
  sampler->count_all(std::span(counts).first(tests.tails()), std::span(counts).subspan(tests.tails()), interrupt);
  std::vector<std::uint32_t> tails(std::min(tests.tails(), NullSampler::most_tails));
  std::iota(tails.begin(), tails.end(), 0);
  std::vector<Marks> marks(tails.size());
  const Range few{3, 48};
  sampler->prepare({&few, 1});
  sampler->mark(tails, marks.data(), interrupt);
  for (const Marks& words : marks) counts.insert(counts.end(), words.begin(), words.end());
  return counts;
}

void check_against_exact(const Layout& layout, const Data& data, Alternative side, std::uint64_t draws) {
  BOOST_TEST_CONTEXT(info(layout.statistic).name << ", " << layout.samples << " samples, " << layout.groups
                                                 << " groups, " << layout.covariates << " covariates, side "
                                                 << static_cast<int>(side) << ", missing " << data.missing) {
    const auto tests = [&](bool screened) {
      return PermutationTests(matrix_of(layout, data), design_of(layout), {.alternative = side, .screened = screened});
    };
    const std::vector<std::int64_t> exact = outcome_of(tests(false), draws);
    const PermutationTests screened = tests(true);
    on_each_instruction_set([&] { BOOST_TEST((outcome_of(screened, draws) == exact)); });
  }
}

std::vector<Layout> layouts(std::uint32_t n) {
  using enum Statistic;
  std::vector<Layout> all;
  for (const Statistic statistic : {mean_difference, student_t, welch_t, rank_sum}) {
    all.push_back({statistic, n});
    all.push_back({.statistic = statistic, .samples = n, .first_group = 2});
    all.push_back(
        {.statistic = statistic, .samples = n, .first_group = 2 * n / 3, .blocks = statistic == welch_t ? 1U : 2U});
  }
  for (const std::uint32_t groups : {2U, 3U, std::min(11U, n / 2)}) {
    all.push_back({f, n, groups});
    all.push_back({kruskal_wallis, n, groups});
  }
  for (const Statistic statistic : {mean_difference, paired_t, signed_rank})
    all.push_back({.statistic = statistic, .samples = n, .paired = true});
  all.push_back({.statistic = welch_t, .samples = n, .blocks = 3});
  all.push_back({.statistic = f, .samples = n, .groups = 3, .blocks = 2});
  all.push_back({pearson, n});
  all.push_back({.statistic = spearman, .samples = n, .blocks = 2});
  for (const auto adjustment : {permutation::Adjustment::freedman_lane, permutation::Adjustment::smith}) {
    all.push_back({.statistic = student_t, .samples = n, .covariates = 1, .adjustment = adjustment});
    all.push_back({.statistic = pearson, .samples = n, .covariates = 4, .adjustment = adjustment});
    all.push_back({.statistic = f, .samples = n, .groups = 3, .covariates = 2, .adjustment = adjustment});
  }
  all.push_back({.statistic = student_t, .samples = n, .covariates = 3, .blocks = 2});
  return all;
}

BOOST_AUTO_TEST_CASE(hostile_data_get_the_verdicts_of_the_exact_scores) {
  using enum Alternative;
  for (const std::uint32_t n : {8U, 62U}) {
    for (const Layout& layout : layouts(n)) {
      for (const Alternative side : {two_sided, greater, less, doubled}) {
        if (side != two_sided && info(layout.statistic).contrast == Contrast::groups) continue;
        check_against_exact(layout, {90, side == greater ? 0 : 0.15}, side, 150);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(so_they_do_in_each_width_of_whole_numbers) {
  for (const std::uint32_t n : {500U, 2600U}) {
    for (const Layout& layout : layouts(n)) {
      if (layout.first_group == 2) continue;
      check_against_exact(layout, {30, 0.05}, Alternative::two_sided, 70);
      if (n == 500) check_against_exact(layout, {75, 0, genotype_kind}, Alternative::two_sided, 70);
    }
  }
}

BOOST_AUTO_TEST_CASE(so_they_do_where_gaps_change_the_design) {
  for (const std::uint32_t n : {21U, 131U}) {
    for (const Layout& layout : layouts(n)) {
      if (!design_of(layout).tells_slots_apart()) continue;
      const auto lacks = [&](std::size_t row, std::uint32_t sample, double chance) {
        // In turn: a few, nearly all of a group, all that let the first covariate vary, a whole block, most, and none.
        return std::array{chance < 0.05,   group_of(layout, sample) == 0 && sample > row % 4 && sample < n - 2,
                          sample % 3 == 0, sample % 2 == 0,
                          chance < 0.8,    false}[row / hostile_kinds];
      };
      const bool has_sides = info(layout.statistic).contrast != Contrast::groups;
      check_against_exact(layout, {6 * hostile_kinds, 0, {}, lacks}, Alternative::two_sided, 110);
      if (has_sides) check_against_exact(layout, {6 * hostile_kinds, 0, {}, lacks}, Alternative::doubled, 60);
    }
  }
}

BOOST_AUTO_TEST_CASE(so_they_do_where_residues_correct_the_sums) {
  // Enough draws for some of them to fall between the two bounds.
  for (const Layout& layout : layouts(430)) {
    if (layout.blocks > 1 || layout.groups > 3 || layout.first_group == 2) continue;
    const bool one_sided = layout.first_group > 0 || layout.statistic == Statistic::paired_t;
    check_against_exact(layout, {42, layout.paired ? 0.1 : 0}, one_sided ? Alternative::less : Alternative::two_sided,
                        1100);
  }
}

BOOST_AUTO_TEST_CASE(so_they_do_where_only_the_non_zeros_are_summed) {
  for (const Layout& layout : layouts(610)) {
    if (design_of(layout).is_regression() || layout.groups > 8) continue;
    const PermutationTests tests(matrix_of(layout, {16, 0, sparse_kind}), design_of(layout), {});
    BOOST_TEST((tests.sums_sparsely(tests.feature_of(15)) && !tests.sums_sparsely(tests.feature_of(14))));
    const bool one_sided = layout.first_group > 0;
    check_against_exact(layout, {70, one_sided ? 0 : 0.01, sparse_kind},
                        one_sided ? Alternative::less : Alternative::two_sided, 580);
  }
}

BOOST_AUTO_TEST_CASE(an_infinite_t_in_the_other_tail_is_reached_by_every_draw) {
  // With one sample in a group, the draws do come upon the observed arrangement.
  for (std::uint32_t n = 150; n < 400; n += 13) {
    for (const std::size_t kind : {5U, 6U}) {
      const Layout layout{.statistic = Statistic::student_t, .samples = n, .first_group = 1};
      const Alternative side = kind == 5 ? Alternative::less : Alternative::greater;
      const PermutationTests tests(matrix_of(layout, {8, 0, kind}), design_of(layout),
                                   {.alternative = side, .step_down = false});
      BOOST_TEST(outcome_of(tests, 2013).front() == 2000);
    }
  }
}

/// Of all draws of all features, the share that the screen leaves to the exact scorer.
double open_share(const Layout& layout, const Data& data) {
  const PermutationTests tests(matrix_of(layout, data), design_of(layout), {});
  permutation::Arrangements arrangements;
  const Range draws{0, 256};
  arrangements.shuffle(tests.whole().design, layout.samples, tests.stream(), {&draws, 1});
  permutation::Screen screen(tests);
  std::vector<double> mixings;
  find_mixings(tests.whole().scoring, arrangements.draws(), mixings);
  screen.prepare(arrangements.draws(), mixings);
  std::vector<std::uint32_t> tails(data.features);
  std::iota(tails.begin(), tails.end(), 0);
  double open = 0;
  for (std::size_t first = 0; first < tails.size();) {
    const std::size_t taken = screen.run(std::span(tails).subspan(first));
    for (std::size_t i = 0; i < taken; ++i, ++first) {
      const auto lane = screen.lane_of(i);
      for (const simd::Verdicts& verdicts : screen.verdicts()) open += lane ? std::popcount(verdicts.open[*lane]) : 32;
    }
  }
  return open / static_cast<double>(tails.size() * draws.size());
}

BOOST_AUTO_TEST_CASE(ordinary_data_leave_few_draws_open) {
  const auto lacks = [](std::size_t /*row*/, std::uint32_t /*sample*/, double chance) { return chance < 0.05; };
  for (const Layout& layout : layouts(200)) {
    BOOST_TEST_CONTEXT(info(layout.statistic).name << ", " << layout.groups << " groups, the first of "
                                                   << layout.first_group) {
      BOOST_TEST(open_share(layout, {64, 0, 0}) < 0.05);
      if (layout.first_group != 2 && layout.adjustment != permutation::Adjustment::smith)
        BOOST_TEST(open_share(layout, {64, 0, 0, lacks}) < 0.05);
    }
  }
}

BOOST_AUTO_TEST_CASE(residues_leave_far_fewer_open) {
  // The errors of the weights remain, so a trait leaves more.
  using enum Statistic;
  for (const Layout& layout : {Layout{student_t, 2000}, Layout{welch_t, 2000, 2, 800}, Layout{pearson, 2000},
                               Layout{.statistic = paired_t, .samples = 2000, .paired = true}}) {
    BOOST_TEST_INFO(info(layout.statistic).name);
    BOOST_TEST(open_share(layout, {64, 0, 0}) < (layout.statistic == pearson ? 0.007 : 0.004));
  }
}

BOOST_AUTO_TEST_SUITE_END()
