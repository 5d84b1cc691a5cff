#include "slurm/submission.hpp"

#include <fstream>
#include <iomanip>

#include "printing/console.hpp"
#include "store/output_file.hpp"

namespace simbatch {

std::filesystem::path submission_path(const std::filesystem::path& output) {
  return hidden_beside(output, "submitted");
}

void record_submission(const std::filesystem::path& output, const Submission& submission) {
  std::ofstream note(submission_path(output));
  note << std::quoted(submission.id) << ' ' << submission.shards << ' ' << std::quoted(submission.merge_id) << ' '
       << std::quoted(submission.job) << ' ' << std::quoted(output.filename().string()) << '\n';
  if (!note.flush()) warn("`simbatch status` will not know of this job until it starts: " + system_message());
}

std::optional<Submission> read_submission(const std::filesystem::path& note) {
  constexpr std::uint64_t most_tasks = 1'000'000;
  std::ifstream file(note);
  Submission submission;
  file >> std::quoted(submission.id) >> submission.shards >> std::quoted(submission.merge_id) >>
      std::quoted(submission.job) >> std::quoted(submission.output);
  if (!file || submission.shards > most_tasks) return std::nullopt;
  return submission;
}

}  // namespace simbatch
