#include <bit>
#include <cmath>

#include "inference/permutation/permutation_tests.hpp"
#include "simd/swaps.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(inference_walks)

using permutation::Statistic;

BOOST_AUTO_TEST_CASE(words_in_bulk_are_those_one_by_one) {
  Sequence bulk(Stream::named({1, Generator::philox}, "words"), 3);
  Sequence single = bulk;
  for (const std::size_t count : {0U, 128U, 5U, 123U, 700U, 1U, 256U}) {
    std::vector<std::uint64_t> words(count);
    bulk.fill(words);
    BOOST_TEST(std::ranges::all_of(words, [&](std::uint64_t word) { return word == single.word(); }));
  }
}

BOOST_AUTO_TEST_CASE(swaps_in_vectors_are_the_steps_of_any_scale) {
  Sequence random(Stream::named({2, Generator::philox}, "words"), 0);
  for (const std::uint32_t places : {2U, 38U, 64U, 1'000'000U}) {
    for (const std::size_t count : {1U, 3U, 8U, 1003U}) {
      std::vector<std::uint64_t> words(count);
      random.fill(words);
      std::vector<std::uint64_t> expected;
      for (const std::uint64_t word : words) {
        const std::uint64_t first = (word >> 33U) * places >> 31U;
        const std::uint64_t step = step_of_any_scale(static_cast<std::uint32_t>(word), std::bit_width(places));
        const std::uint64_t second = (word >> 32U & 1U) != 0 ? first - step : first + step;
        expected.push_back(first | (second < places ? second : first) << 32U);
      }
      on_each_instruction_set([&] {
        std::vector<std::uint64_t> swaps = words;
        simd::choose_swaps(swaps, places);
        BOOST_TEST((swaps == expected));
      });
    }
  }
}

/// On 20 samples or pairs, with many ties.
Walks walks_of(Statistic statistic, Alternative side) {
  const bool paired = info(statistic).contrast == permutation::Contrast::pairs;
  Sequence random(Stream::named({3, Generator::philox}, "values"), 0);
  std::vector<double> values(40);
  for (double& value : values) value = 0.1 * random.below(5);
  std::vector<permutation::Slot> slots;
  for (std::uint32_t i = 0; i < 20; ++i) slots.push_back({i, 20 + i, paired || i < 13 ? 0U : 1U});
  const permutation::Design design(statistic, paired, slots);
  return permutation::PermutationTests(Matrix::of_one_row(values, "x"), design, {side}).walks(0);
}

/// The moves of one particle, each made without a level and then undone if the score has fallen short.
double score_after(WordWalk& walk, Particle& particle, double least, std::span<const std::uint64_t> words) {
  Sequence unused(Stream(), 0);
  const auto before = walk.draw(unused);
  for (std::uint64_t word : words) {
    before->assign(particle);
    const WordWalk::Mover free{&particle, -HUGE_VAL};
    walk.move({&free, 1}, 1, &word, 0);
    if (particle.score() < least) particle.assign(*before);
  }
  return particle.score();
}

BOOST_AUTO_TEST_CASE(particles_in_step_keep_just_the_moves_that_reach_the_level) {
  using enum Statistic;
  constexpr std::size_t tries = 60;
  for (const Statistic statistic : {mean_difference, student_t, welch_t, rank_sum, paired_t, signed_rank}) {
    for (const Alternative side : {Alternative::greater, Alternative::less}) {
      const Walks walks = walks_of(statistic, side);
      auto& walk = dynamic_cast<WordWalk&>(*walks.front());
      Sequence random(Stream::named({4, Generator::philox}, "moves"), 0);
      for (int repeat = 0; repeat < 6; ++repeat) {
        const double level = walk.draw(random)->score();
        std::vector<std::uint64_t> words(WordWalk::most_movers * tries);
        random.fill(words);
        std::vector<std::unique_ptr<Particle>> particles;
        std::vector<WordWalk::Mover> movers;
        std::vector<double> expected;
        for (std::size_t i = 0; i < WordWalk::most_movers; ++i) {
          const double least = i % 2 == 0 ? level : std::nextafter(level, HUGE_VAL);
          const auto twin = walk.draw(random);
          movers.push_back({particles.emplace_back(walk.draw(random)).get(), least});
          twin->assign(*particles.back());
          expected.push_back(score_after(walk, *twin, least, std::span(words).subspan(i * tries, tries)));
        }
        walk.move(movers, tries, words.data(), tries);
        BOOST_TEST(std::ranges::equal(particles, expected, {}, &Particle::score));
      }
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
