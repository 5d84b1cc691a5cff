#pragma once

#include <cstdint>

#include "builders/bindings.hpp"
#include "core/study.hpp"
#include "input/data_source.hpp"
#include "keys/job_keys.hpp"
#include "random/seed.hpp"

namespace simbatch {

constexpr std::uint64_t most_replications = 1'000'000'000'000'000'000;

/// A job with the keys that all kinds share, read and checked. With a sweep, each point binds the parameters instead.
struct Context : Bindings {
  Context(const Job& whole_job, DataSource& source);

  const Job& job;
  const Setting& root;
  DataSource& data;
  Seed seed;
  std::uint64_t replications = 0;
  double confidence = 0.95;
};

/// From a [limits] table, which may be absent. The caller reads any keys that `known` adds to the usual ones.
formula::Limits read_limits(const Setting* table, const keys::KeyTable& known = keys::limits);

}  // namespace simbatch
