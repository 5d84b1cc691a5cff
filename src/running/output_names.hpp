#pragma once

#include <filesystem>
#include <string>

#include "core/progress.hpp"

namespace simbatch {

/// The path given, or else the job's stem plus ".h5", with the shard in between if there are several.
std::filesystem::path output_path(const std::string& given, const std::filesystem::path& job, Shard shard = {});

/// The file of one shard, beside the `output` into which the shards are merged.
std::filesystem::path shard_path(const std::filesystem::path& output, Shard shard);

}  // namespace simbatch
