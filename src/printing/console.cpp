#include "printing/console.hpp"

#include <chrono>
#include <cstdio>
#include <thread>

namespace simbatch {

void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    fail("standard output cannot be written: {}", system_message());
  }
}

void say(std::string_view text) {
  const std::string line = fmt::format("{}\n", text);
  std::ignore = std::fwrite(line.data(), 1, line.size(), stderr);
}

void warn(std::string_view text) { say(fmt::format("warning: {}", text)); }

void report(const Error& error) {
  say(fmt::format("{}{}", error.status() == ExitStatus::stopped ? "" : "error: ", error.what()));
}

void wait_for_first_process() { std::this_thread::sleep_for(std::chrono::milliseconds(500)); }

}  // namespace simbatch
