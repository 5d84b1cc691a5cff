#include "cli/loading.hpp"

#include "cli/console.hpp"
#include "cli/slurm/settings.hpp"
#include "core/packing.hpp"
#include "engine/parallel_ranges.hpp"
#include "input/text_source.hpp"
#include "random/stream.hpp"
#include "store/matrix_file.hpp"
#include "studies/kinds.hpp"

namespace simbatch {
namespace {

/// Features may share a name, but samples may not.
void tidy_names(Words& names, std::size_t count, const MatrixRequest& request, Words& warnings) {
  const std::string file = printable(request.path.string());
  for (std::string& name : names) name = trim(to_utf8(name));
  for (std::size_t i = names.size(); i < count; ++i) names.push_back(std::to_string(i + 1));
  if (2 * Ids(request.expected).count_matches(names) <= names.size()) return tell_apart(names, file, warnings);
  if (const auto twice = find_duplicate(names)) {
    refuse("{}: the name {} stands at both {} and {}", file, quote(names[twice->first]), twice->first + 1,
           twice->second + 1);
  }
}

/// Every rank builds the study, asking for the same files in the same order.
class SharedFiles : public DataSource {
 public:
  explicit SharedFiles(Cluster& cluster) : cluster_(cluster) {}

  std::string bytes(const std::string& key, const std::filesystem::path& path, std::size_t limit) override {
    std::string content;
    if (cluster_.is_root()) {
      FileBytes file(path);
      content = file.read_all(limit);
      hashes[key] = file.hash();
    }
    cluster_.broadcast(content);
    return content;
  }

  Matrix matrix(const std::string& key, const MatrixRequest& request) override {
    Matrix matrix;
    if (cluster_.is_root()) matrix = request.dataset.empty() ? read_text(key, request) : read_dataset(key, request);
    if (matrix.on_disk()) {
      warnings.push_back(fmt::format("{} is large for {} of memory, so it is kept in a scratch file in {}",
                                     printable(request.path.string()), format_bytes(usable_memory()),
                                     printable(scratch_folder().string())));
    }
    if (cluster_.size() == 1) return matrix;
    std::string names = pack(matrix.row_names, matrix.column_names);
    cluster_.broadcast(names);
    if (!cluster_.is_root()) {
      Words rows;
      Words columns;
      unpack(std::move(names), rows, columns);
      matrix = Matrix(rows.size(), columns.size());
      matrix.row_names = std::move(rows);
      matrix.column_names = std::move(columns);
    }
    cluster_.broadcast(std::as_writable_bytes(matrix.values()));
    return matrix;
  }

  std::map<std::string, std::string> hashes;

 private:
  Matrix read_text(const std::string& key, const MatrixRequest& request) {
    FileBytes file(request.path);
    Matrix matrix = read_matrix(file, request, warnings);
    hashes[key] = file.hash();
    return matrix;
  }

  /// The file may hold much else, so the hash is of what was read.
  Matrix read_dataset(const std::string& key, const MatrixRequest& request) {
    const FileBytes readable(request.path);
    Matrix matrix = read_hdf5_matrix(request.path, request.dataset, request.row_names, request.column_names,
                                     request.takes_infinity);
    tidy_names(matrix.row_names, matrix.rows(), request, warnings);
    tidy_names(matrix.column_names, matrix.columns(), request, warnings);
    Hasher hasher;
    hasher.add(std::as_bytes(matrix.values()));
    for (const Words* names : {&matrix.row_names, &matrix.column_names}) {
      for (const std::string& name : *names) hasher.add(std::as_bytes(std::span(name.c_str(), name.size() + 1)));
    }
    hashes[key] = hasher.hex();
    return matrix;
  }

  Cluster& cluster_;
};

}  // namespace

LoadedJob load_job(Cluster& cluster, const JobOptions& options, int threads) {
  const std::string text = SharedFiles(cluster).bytes("", options.path, job_file_limit);
  if (text.starts_with("\x89HDF"))
    refuse("{}: is a result, not a job. `simbatch show` prints it, and running its .toml file continues it",
           printable(options.path));
  LoadedJob loaded = load_job(cluster, parse_job(options.path, text, options.overrides), threads);
  for (const std::string& assignment : options.overrides) loaded.description.overrides.push_back(to_utf8(assignment));
  return loaded;
}

LoadedJob load_job(Cluster& cluster, Job job, int threads) {
  LoadedJob loaded{std::move(job), nullptr, {}};
  SharedFiles files(cluster);
  read_slurm_settings(loaded.job.root, {});
  loaded.study = build_study(loaded.job, files, on_threads(threads));
  cluster.agree();
  if (cluster.is_root()) {
    for (const std::string& warning : files.warnings) warn(warning);
  }
  ResultFile& description = loaded.description;
  description.simbatch_version = SIMBATCH_VERSION;
  description.job_path = std::filesystem::absolute(loaded.job.path).string();
  description.job_text = loaded.job.text;
  description.identity = {result_settings(loaded.job), std::move(files.hashes), stream_version};
  return loaded;
}

std::filesystem::path output_path(const std::string& given, const std::filesystem::path& job, Shard shard) {
  if (!given.empty()) return given;
  return job.stem().string() + (shard.count > 1 ? fmt::format(".shard-{}-of-{}.h5", shard.index, shard.count) : ".h5");
}

}  // namespace simbatch
