#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/math_use.hpp"
#include "engine/cluster.hpp"
#include "store/result_file.hpp"

// A file lists the mathematical functions that went into its sums, each with its fingerprint. Sums that were made with
// differing functions are added up only on request, and the file then says so for good.
namespace simbatch {

/// Why this process may not add to the sums of `file`, if it may not. Otherwise marks what will be mixed.
std::optional<std::string> obstacle_to_adding_here(ResultFile& file);

/// The same for adding `shard` to `total`, which takes over its list.
std::optional<std::string> obstacle_to_adding(const ResultFile& shard, ResultFile& total);

/// The functions in which some rank differs from rank 0.
class UnlikeRanks {
 public:
  UnlikeRanks() = default;
  /// Collective. Only rank 0 learns the answer.
  explicit UnlikeRanks(Cluster& cluster);

  /// Refuses to go on once any of them has been used, unless mixing is allowed. Returns those.
  MathFunctions check() const;  // NOLINT(modernize-use-nodiscard)

 private:
  struct Kind {
    MathFunctions functions = 0;
    std::string host_and_libraries;
  };
  std::vector<Kind> kinds_;
  bool may_mix_ = false;
};

/// Adds to the file's list the functions that this run has used so far.
void record_functions(ResultFile& file, const UnlikeRanks& ranks);

/// Adds a note to the file's results if its sums are mixed.
void note_mixing(ResultFile& file);

}  // namespace simbatch
