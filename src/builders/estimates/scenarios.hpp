#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "builders/estimates/reduction.hpp"
#include "builders/estimates/sweep.hpp"

namespace simbatch {

/// What a kind builds one point's model from.
struct ModelRequest : Bindings {
  /// It may be gone once the model is built.
  const Setting& root;
  const Sweep& sweep;
  std::size_t point;
  const Reduction& reduction;
  Sampling& sampling;

  /// A key at the top of the job, or null. If it is swept, this is a setting of the point's value.
  [[nodiscard]] std::optional<Setting> find(const std::string& key) const;
  [[nodiscard]] Setting at(const std::string& key) const;
};

/// A kind of job whose results are estimates.
struct ModelKind {
  /// Such as "a model".
  std::string subject;
  /// Keys at the top of the job that may be swept.
  Words number_keys;
  /// Threads call it at the same time, and after the job is gone.
  std::function<std::unique_ptr<Model>(const ModelRequest&)> build;
  /// The kind reads `outputs` itself, in place of having it choose among its model's.
  bool reads_outputs = false;
  std::uint64_t replication_limit = most_replications;
  /// Its models read parameters that no formula names, and refuse unknown ones themselves.
  bool checks_parameters = false;
  /// Its draws are all uniform, and a pilot is to adapt a map of them.
  std::optional<VegasSettings> vegas;
};

/// Reads the keys that all such kinds share.
std::unique_ptr<Study> build_estimation(const Context& context, ModelKind kind);

/// The output whose mean is the power. It is empty if the job has no [power].
std::string power_output_of(const Setting& root);

}  // namespace simbatch
