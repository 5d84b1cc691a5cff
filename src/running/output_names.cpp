#include "running/output_names.hpp"

#include <fmt/format.h>

namespace simbatch {

std::filesystem::path output_path(const std::string& given, const std::filesystem::path& job, Shard shard) {
  if (!given.empty()) return given;
  return job.stem().string() + (shard.count > 1 ? fmt::format(".shard-{}-of-{}.h5", shard.index, shard.count) : ".h5");
}

std::filesystem::path shard_path(const std::filesystem::path& output, Shard shard) {
  return output.parent_path() / output_path("", output, shard);
}

}  // namespace simbatch
