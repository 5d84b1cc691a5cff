#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace simbatch {

/// What `submit` notes in a hidden file beside the output, so that `status` knows of a job before it has a result. The
/// batch script removes the note once the result is complete.
struct Submission {
  std::string id;
  std::uint64_t shards = 1;
  std::string merge_id;
  /// The names of the job file and the output, without their folders.
  std::string job;
  std::string output;
};

std::filesystem::path submission_path(const std::filesystem::path& output);

/// Warns if it cannot.
void record_submission(const std::filesystem::path& output, const Submission& submission);

/// Nothing if the file is no such note.
std::optional<Submission> read_submission(const std::filesystem::path& note);

}  // namespace simbatch
