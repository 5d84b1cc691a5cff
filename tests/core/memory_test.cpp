#include "core/memory.hpp"

#include <cmath>
#include <fstream>

#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(core_memory)

BOOST_AUTO_TEST_CASE(the_least_limit_of_any_enclosing_control_group_counts) {
  const TemporaryFolder root;
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories((root.path / name).parent_path());
    std::ofstream(root.path / name) << text << '\n';
  };
  BOOST_TEST(std::isinf(control_group_limit(root.path)));
  write("proc/self/cgroup", "0::/slurm/job_7/step_0");
  write("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max");
  write("sys/fs/cgroup/slurm/job_8/memory.max", "1000");
  BOOST_TEST(std::isinf(control_group_limit(root.path)));
  write("sys/fs/cgroup/slurm/job_7/memory.max", "4000000000");
  write("sys/fs/cgroup/memory.max", "9000000000");
  BOOST_TEST(control_group_limit(root.path) == 4e9);

  write("proc/self/cgroup", "5:cpu:/slurm/job_7\n4:memory:/job");
  write("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "6000000000");
  BOOST_TEST(control_group_limit(root.path) == 6e9);
}

BOOST_AUTO_TEST_SUITE_END()
