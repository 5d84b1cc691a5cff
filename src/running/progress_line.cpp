#include "running/progress_line.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "core/environment.hpp"
#include "core/text.hpp"
#include "printing/console.hpp"

namespace simbatch {
namespace {

std::size_t terminal_width() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string format_rate(double per_second) {
  for (const char* prefix : {"", "k", "M", "G"}) {
    if (per_second < 999.5) return fmt::format("{:.3g}{}/s", per_second, prefix);
    per_second /= 1000;
  }
  return fmt::format("{:.3g}T/s", per_second);
}

}  // namespace

ProgressLine::ProgressLine(bool quiet)
    : quiet_(quiet),
      on_terminal_(isatty(STDERR_FILENO) == 1 && environment("TERM") != "dumb"),
      next_at_(on_terminal_ ? 0.2 : 5) {}

void ProgressLine::update(const Pace& pace) {
  if (quiet_ || pace.seconds() < next_at_) return;
  // In a log the gaps widen, so that a week makes a few hundred lines.
  next_at_ = pace.seconds() + (on_terminal_ ? 0.1 : std::clamp(pace.seconds() / 2, 10.0, 1800.0));

  std::string text = fmt::format("{:5.1f}%", 100 * pace.fraction());
  if (!pace.activity().empty()) text += "  " + pace.activity();
  if (const auto left = pace.seconds_left()) {
    if (pace.activity().empty()) text += "  " + format_rate(pace.speed());
    text += fmt::format("  {} left", format_duration(*left));
  }
  if (!on_terminal_) return say(fmt::format("after {}: {}", format_duration(pace.seconds()), trim(text)));
  constexpr std::size_t bar = 24;
  const auto filled = std::min(bar, static_cast<std::size_t>(pace.fraction() * bar));
  text = fmt::format("[{}{}] {}", std::string(filled, '#'), std::string(bar - filled, '.'), text);
  std::fputs(fmt::format("\r{}\x1B[K", text.substr(0, terminal_width() - 1)).c_str(), stderr);
  drawn_ = true;
}

void ProgressLine::clear() {
  if (drawn_) std::fputs("\r\x1B[K", stderr);
  drawn_ = false;
}

}  // namespace simbatch
