#include <fmt/format.h>
#include <cmath>
#include <string>
#include <string_view>
#include <vector>

#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"
#include "running/loading.hpp"

namespace simbatch {

namespace {

class CsvTrace : public Trace {
 public:
  void header(const Words& names) override { row({names.begin(), names.end()}); }
  void row(const std::vector<Cell>& cells) override {
    for (const Cell& cell : cells) {
      if (const auto* number = std::get_if<double>(&cell))
        text_ += std::isnan(*number) ? "" : fmt::format("{}", *number);
      else
        text_ += csv_text(std::get<std::string_view>(cell));
      text_ += &cell == &cells.back() ? '\n' : ',';
    }
    if (text_.size() > 1 << 16) flush();
  }
  void flush() {
    print(text_);
    text_.clear();
  }

 private:
  std::string text_;
};

}  // namespace

ExitStatus trace_command(const TraceOptions& options) {
  CsvTrace trace;
  trace.replication = count_argument("--replication", options.replication, 1, 10'000'000'000'000'000) - 1;
  trace.point = count_argument("--point", options.point, 1, 1'000'000) - 1;
  trace.by_customer = options.customers;
  const LoadedJob loaded = load_job(options.job);
  try {
    loaded.study->trace(trace);
  } catch (const Error&) {
    // The events that led to a fault are what a trace is most wanted for.
    trace.flush();
    throw;
  }
  trace.flush();
  return ExitStatus::done;
}

}  // namespace simbatch
