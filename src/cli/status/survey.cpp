#include "cli/status/survey.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>

#include "input/byte_source.hpp"
#include "input/job.hpp"
#include "running/job_changes.hpp"
#include "running/output_names.hpp"
#include "slurm/submission.hpp"

namespace simbatch {
namespace {

namespace fs = std::filesystem;

double age_of(const fs::path& path) {
  std::error_code error;
  const auto written = fs::last_write_time(path, error);
  return error ? NAN : std::max(0.0, std::chrono::duration<double>(fs::file_time_type::clock::now() - written).count());
}

/// The merged file and the shard that a name such as job.shard-3-of-8.h5 stands for.
std::optional<std::pair<fs::path, Shard>> shard_by_name(const fs::path& path) {
  constexpr std::uint64_t most_in_a_set = 1'000'000;
  const std::string part = path.stem().extension().string();
  const std::string_view start = ".shard-";
  if (!part.starts_with(start)) return std::nullopt;
  const Shard shard{std::strtoull(part.c_str() + start.size(), nullptr, 10),
                    std::strtoull(part.c_str() + part.rfind('-') + 1, nullptr, 10)};
  const fs::path merged = path.parent_path() / (path.stem().stem().string() + ".h5");
  if (shard.index >= shard.count || shard.count > most_in_a_set || shard_path(merged, shard) != path)
    return std::nullopt;
  return std::pair(merged, shard);
}

/// On NFS, a file that is replaced while it is read can no longer be read.
ResultSummary read_beside_writer(const fs::path& path) {
  try {
    return read_result_summary(path);
  } catch (const Error&) {
    return read_result_summary(path);
  }
}

/// For a file that does not record it: the replications made, among those that the job allows.
double fraction_from_counts(const ResultSummary& summary) {
  const auto asked = summary.identity.settings.find("replications");
  if (asked == summary.identity.settings.end() || summary.replications.empty()) return NAN;
  const double each = std::strtod(asked->second.c_str(), nullptr) / static_cast<double>(summary.shard.count);
  double made = 0;
  for (const double count : summary.replications) made += count;
  return each > 0 ? std::min(1.0, made / static_cast<double>(summary.replications.size()) / each) : NAN;
}

void describe_content(const ResultSummary& summary, SurveyedFile& file) {
  file.content = summary.complete ? SurveyedFile::Content::complete : SurveyedFile::Content::partial;
  PooledPrecision own;
  own.add(summary);
  file.precision = own.largest();
  if (summary.complete) {
    file.fraction_done = 1;
    return;
  }
  file.fraction_done = summary.fact<double>("fraction_done").value_or(fraction_from_counts(summary));
  file.seconds_left = summary.fact<double>("seconds_left").value_or(NAN);
  file.checkpoint_seconds = summary.fact<double>("checkpoint_seconds").value_or(file.checkpoint_seconds);
  file.note = summary.fact<std::string>("activity").value_or("");
  file.in_activity = !file.note.empty();
  if (const auto job = summary.fact<std::string>("slurm_job"); job && !job->empty()) file.slurm_jobs.push_back(*job);
}

bool is_job_file(const fs::path& path) {
  try {
    return parse_job(path, FileBytes(path).read_all(job_file_limit)).root.find("kind") != nullptr;
  } catch (const Error&) {
    return false;
  }
}

class Surveyor {
 public:
  void look_in(const fs::path& folder) {
    std::set<fs::path> outputs;
    std::vector<fs::path> notes;
    std::vector<fs::path> jobs;
    std::error_code error;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
      if (std::error_code gone; !entry.is_regular_file(gone)) continue;
      const fs::path path = entry.path().lexically_normal();
      const std::string name = path.filename().string();
      if (name.starts_with('.') && path.extension() == ".lock") {
        const fs::path output = path.parent_path() / path.stem().string().substr(1);
        if (output.extension() != ".sbatch" && writer_of(output)) outputs.insert(output);
      }
      if (name.starts_with('.') && path.extension() == ".submitted") notes.push_back(path);
      if (path.extension() == ".h5" || path.extension() == ".hdf5") outputs.insert(path);
      if (path.extension() == ".toml") jobs.push_back(path);
    }
    if (error) refuse("{}: cannot be opened: {}", printable(folder.string()), error.message());
    started_jobs_.clear();
    for (const fs::path& note : notes) {
      if (const auto output = add_submission(note); output && fs::exists(*output)) outputs.insert(*output);
    }
    for (const fs::path& output : outputs) add_output(output, false);
    for (const fs::path& job : jobs) {
      if (!started_jobs_.contains(job.stem()) && is_job_file(job)) found.idle_jobs.insert(job);
    }
  }

  void look_at(const fs::path& path) {
    if (fs::exists(submission_path(path))) add_submission(submission_path(path));
    add_output(path, !fs::exists(submission_path(path)) && !writer_of(path));
  }

  Survey found{.owners = {getuid()}};

 private:
  SurveyedFile& place_for(const fs::path& path) {
    const auto named = shard_by_name(path);
    started_jobs_.insert((named ? named->first : path).stem());
    return named ? found.shard_sets[{named->first, named->second.count}].files[named->second.index] : found.files[path];
  }

  void note_owner(const fs::path& path) {
    if (struct stat status{}; stat(path.c_str(), &status) == 0) found.owners.insert(status.st_uid);
  }

  /// Returns the output that the note is about.
  std::optional<fs::path> add_submission(const fs::path& note) {
    const auto submission = read_submission(note);
    if (!submission) return std::nullopt;
    note_owner(note);
    fs::path output = note.parent_path() / fs::path(submission->output).filename();
    started_jobs_.insert(fs::path(submission->job).stem());
    const std::string& last_job = submission->shards > 1 ? submission->merge_id : submission->id;
    if (!last_job.empty()) place_for(output).slurm_jobs.push_back(last_job);
    for (std::uint64_t shard = 0; submission->shards > 1 && shard < submission->shards; ++shard) {
      place_for(shard_path(output, {shard, submission->shards}))
          .slurm_jobs.push_back(fmt::format("{}_{}", submission->id, shard));
    }
    return output;
  }

  void add_output(const fs::path& path, bool must_be_result) {
    if (!seen_.insert(path).second) return;
    // A run that ends between these two steps then shows as complete, and not as stopped.
    const auto writer = writer_of(path);
    try {
      if (must_be_result || fs::exists(path)) add_result(path, read_beside_writer(path));
    } catch (const ForeignFile&) {
      if (must_be_result) throw;
    } catch (const Error& error) {
      if (must_be_result) throw;
      SurveyedFile& file = place_for(path);
      file.content = SurveyedFile::Content::unreadable;
      file.note = std::string_view(error.what()).substr(printable(path.string()).size() + 2);
    }
    if (!writer) return;
    SurveyedFile& file = place_for(path);
    file.writer = writer;
    file.writer_age = age_of(hidden_beside(path, "lock"));
    if (writer->slurm_job != 0) file.slurm_jobs.insert(file.slurm_jobs.begin(), std::to_string(writer->slurm_job));
  }

  void add_result(const fs::path& path, const ResultSummary& summary) {
    note_owner(path);
    started_jobs_.insert(fs::path(summary.job_path).stem());
    SurveyedFile& file = place_for(path);
    describe_content(summary, file);
    file.age = age_of(path);
    const auto named = shard_by_name(path);
    if (!named) {
      if (summary.shard.count > 1 && file.note.empty())
        file.note = fmt::format("shard {} of {}", summary.shard.index, summary.shard.count);
      return;
    }
    ShardSet& set = found.shard_sets[{named->first, named->second.count}];
    if (!set.identity) set.identity = summary.identity;
    if (summary.shard != named->second || !compare_jobs(*set.identity, summary.identity).none())
      set.of_different_jobs = true;
    set.precision.add(summary);
  }

  std::set<fs::path> seen_;
  /// The stems of the job files in this folder that have come to something.
  std::set<fs::path> started_jobs_;
};

}  // namespace

Survey survey(const Words& paths) {
  Surveyor surveyor;
  for (const std::string& path : paths) {
    if (std::error_code ignored; fs::is_directory(path, ignored)) {
      surveyor.look_in(path);
    } else {
      surveyor.look_at(fs::path(path).lexically_normal());
    }
  }
  return std::move(surveyor.found);
}

}  // namespace simbatch
