#pragma once

#include <functional>
#include <string_view>

#include "core/error.hpp"

namespace simbatch {

/// Takes output piece by piece.
using Sink = std::function<void(std::string_view)>;

/// To standard output. Fails if that cannot be written.
void print(std::string_view text);

/// A line on standard error.
void say(std::string_view text);
void warn(std::string_view text);
void report(const Error& error);

/// For a process that exits on an error which only the first one prints: a launcher would kill that one at once.
void wait_for_first_process();

}  // namespace simbatch
