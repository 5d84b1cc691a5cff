#pragma once

#include <optional>

#include "engine/engine.hpp"
#include "running/loading.hpp"
#include "running/mixing.hpp"
#include "running/progress_line.hpp"
#include "store/output_file.hpp"

namespace simbatch {

/// In seconds. The limit counts from the start of the process.
struct Schedule {
  Stopwatch since_start;
  std::optional<double> checkpoint_every;
  std::optional<double> time_limit;
};

/// Rank 0's care for a run: the progress line, the clock and the result file.
class Recorder : public Supervisor {
 public:
  Recorder(const Study& study, ResultFile description, OutputFile& output, const Schedule& schedule, UnlikeRanks unlike,
           bool quiet);

  void report(const Standing& standing) override;
  bool out_of_time() override;
  bool checkpoint_due() override;
  /// If the file system turns the write down, the run goes on with a warning, unless that happens again and again.
  void checkpoint(const Progress& progress) override;

  /// Writes a file with no work in it. That takes long for very many tests, so their first write is left to a
  /// checkpoint a few seconds on, and this returns false.
  bool start_file(const Progress& progress);

  /// The last write of a run, which also records what its communication came to.
  Results finish(const Progress& progress, const Outcome& outcome, const Cluster::Traffic& traffic);

  [[nodiscard]] int writes() const { return writes_; }

 private:
  Results write(const Progress& progress, bool complete);
  /// For a write that the run cannot go on without: it waits and tries again a few times.
  Results insist_on_writing(const Progress& progress, bool complete);
  [[nodiscard]] double checkpoint_interval() const;

  const Study& study_;
  ResultFile file_;
  OutputFile& output_;
  Schedule schedule_;
  UnlikeRanks unlike_;
  Pace pace_;
  ProgressLine line_;
  Stopwatch since_write_;
  std::optional<double> first_write_after_;
  double write_seconds_ = 0;
  double recorded_seconds_ = 0;
  int writes_ = 0;
  int failures_in_a_row_ = 0;
};

}  // namespace simbatch
