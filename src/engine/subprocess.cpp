#include "engine/subprocess.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>

#include "core/signals.hpp"
#include "core/stopwatch.hpp"

namespace simbatch {
namespace {

/// Returns whether the output came to its end in time.
bool collect(int pipe, double most_seconds, std::string& output) {
  const Stopwatch stopwatch;
  std::array<char, 4096> buffer{};
  while (stopwatch.seconds() < most_seconds && stop_signal() == 0) {
    pollfd readable{pipe, POLLIN, 0};
    if (poll(&readable, 1, 100) <= 0) continue;
    const ssize_t count = read(pipe, buffer.data(), buffer.size());
    if (count <= 0) return true;
    output.append(buffer.data(), static_cast<std::size_t>(count));
  }
  return false;
}

}  // namespace

std::optional<ProcessResult> run_process(Words arguments, double most_seconds, Complaints complaints) {
  std::vector<char*> pointers;
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  pointers.push_back(nullptr);
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return std::nullopt;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  if (complaints == Complaints::collected) posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
  if (complaints == Complaints::dropped)
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  pid_t child = 0;
  const bool started = posix_spawnp(&child, pointers.front(), &actions, nullptr, pointers.data(), environ) == 0;
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  ProcessResult result;
  if (started && !collect(ends[0], most_seconds, result.output)) kill(child, SIGKILL);
  close(ends[0]);
  if (!started) return std::nullopt;
  int status = 0;
  if (waitpid(child, &status, 0) == child && WIFEXITED(status)) result.status = WEXITSTATUS(status);
  return result;
}

}  // namespace simbatch
