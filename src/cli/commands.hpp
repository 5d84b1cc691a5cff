#pragma once

#include <map>
#include <optional>
#include <string>

#include "core/error.hpp"
#include "core/text.hpp"
#include "running/job_options.hpp"

namespace simbatch {

struct CheckOptions {
  JobOptions job;
  bool explain = false;
};

struct RunOptions {
  JobOptions job;
  std::string output;
  std::optional<int> threads;
  bool overwrite = false;
  bool quiet = false;
  std::string checkpoint_every;
  std::string time_limit;
  std::string shard;
};

struct TraceOptions {
  JobOptions job;
  std::string replication = "1";
  std::string point = "1";
  bool customers = false;
};

struct ShowOptions {
  std::string file;
  std::string format;
  std::string output;
  Words where;
  Words sort;
  std::string limit;
  Words columns;
  std::string table;
  bool job = false;
  bool status = false;
};

struct ReportOptions {
  std::string file;
  std::string output;
};

struct InitOptions {
  std::string kind;
  std::string output;
  bool list = false;
};

struct KeysOptions {
  std::string kind;
};

struct MergeOptions {
  Words shards;
  std::string output;
  std::string job;
  bool overwrite = false;
  bool quiet = false;
};

struct SubmitOptions {
  JobOptions job;
  std::string output;
  bool print = false;
  bool overwrite = false;
  /// By their keys in [slurm].
  std::map<std::string, std::string> settings;
  Words sbatch_options;
};

struct StatusOptions {
  Words paths;
  std::string format = "table";
  bool shards = false;
};

struct SampleOptions {
  std::string distribution;
  std::string count = "10000";
  std::string seed = "0";
  std::string generator = "philox";
  std::string output;
  std::string format;
  Words limits;
  bool list = false;
};

struct RngOptions {
  std::string generator = "philox";
  Words lcg;
  std::string seed;
  std::string count;
  std::string across = "draws";
  bool raw = false;
  bool test = false;
};

ExitStatus sample_command(const SampleOptions& options);
ExitStatus rng_command(const RngOptions& options);
ExitStatus run_command(const RunOptions& options);
ExitStatus check_command(const CheckOptions& options);
ExitStatus trace_command(const TraceOptions& options);
ExitStatus status_command(const StatusOptions& options);
ExitStatus show_command(const ShowOptions& options);
ExitStatus report_command(const ReportOptions& options);
ExitStatus init_command(const InitOptions& options);
ExitStatus keys_command(const KeysOptions& options);
ExitStatus merge_command(const MergeOptions& options);
ExitStatus submit_command(const SubmitOptions& options);

}  // namespace simbatch
