#include "store/sample_file.hpp"

#include "store/hdf5.hpp"

namespace simbatch {

std::string encode_sample_file(const SampleFile& sample) {
  const hdf5::Node root = hdf5::Node::create_in_memory();
  root.set("distribution", sample.distribution);
  root.set("seed", sample.seed);
  root.set("generator", sample.generator);
  if (sample.length == 0) {
    root.write("x", sample.values, "the variates");
  } else {
    root.write_table("x", sample.values, sample.length,
                     "a row for each vector or path; event times are followed by infinity");
  }
  if (!sample.times.empty()) root.write("time", sample.times, "the time of each column of x");
  return root.image();
}

}  // namespace simbatch
