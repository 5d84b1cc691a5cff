#pragma once

#include <string>

#include "core/text.hpp"

namespace simbatch {

/// A job file, and the KEY=VALUE assignments that change it.
struct JobOptions {
  std::string path;
  Words overrides;
};

}  // namespace simbatch
