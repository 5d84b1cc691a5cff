#pragma once

#include <string>
#include <vector>

namespace simbatch {

/// What `simbatch sample` drew.
struct SampleFile {
  std::string distribution;
  std::int64_t seed = 0;
  std::string generator;
  /// By rows, one for each variate or path.
  std::vector<double> values;
  /// 0 for single numbers.
  std::size_t length = 0;
  std::vector<double> times;
};

std::string encode_sample_file(const SampleFile& sample);

}  // namespace simbatch
