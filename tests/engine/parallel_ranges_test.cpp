#include "engine/parallel_ranges.hpp"

#include "core/error.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(engine_parallel_ranges)

BOOST_AUTO_TEST_CASE(each_index_is_visited_once_and_a_failure_comes_back) {
  for (const std::size_t count : {0U, 1U, 5U, 1001U}) {
    std::vector<int> visits(count);
    on_threads(3)(count, [&](Range range) {
      for (std::size_t i = range.begin; i < range.end; ++i) ++visits[i];
    });
    BOOST_TEST(visits == std::vector<int>(count, 1));
  }
  const RangeTask task = [](Range range) {
    if (range.end == 100) fail("the last range");
  };
  BOOST_TEST(error_of([&] { on_threads(3)(100, task); }) == "the last range");
}

BOOST_AUTO_TEST_SUITE_END()
