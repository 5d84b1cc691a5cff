#pragma once

#include <cmath>
#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

// Queue networks as docs/event-models.md describes them, simulated in the plainest way: it looks at everything to find
// the next event, and integrates over time from one event to the next. It shares no code with src/des.
namespace simbatch::testing {

struct PlainNetwork {
  /// Stations by number, or `exit`, with their probabilities.
  using Ways = std::vector<std::pair<int, double>>;
  static constexpr int exit = -1;

  /// Times and counts are a number or a distribution, as a job has them. An empty text means none.
  struct Source {
    std::string gap;
    std::string batch;
    int priority = 0;
    Ways to;
  };
  struct Station {
    std::vector<double> shift_starts{0};
    std::vector<double> staff{1};
    double period = HUGE_VAL;
    enum class Services { alike, by_class, by_server } services = Services::alike;
    std::vector<std::string> service;
    std::string patience;
    double capacity = HUGE_VAL;
    bool blocks = false;
    Ways to;
  };

  /// Source i is named and classed "c<i>", and station i is named "s<i>".
  std::vector<Source> sources;
  std::vector<Station> stations;
  double close = HUGE_VAL;
  double customers = HUGE_VAL;
  double warmup = 0;
  double target = 1;

  /// Without `replications` and `seed`.
  [[nodiscard]] std::string job() const;
};

/// For each output, a total and what it is to be divided by.
using PlainTotals = std::map<std::string, std::pair<double, double>>;
/// The next variate of a stream, from its name and its distribution.
using PlainDraw = std::function<double(const std::string&, const std::string&)>;

/// Adds one replication to the totals, or returns false if some of its customers can never leave.
bool simulate_plainly(const PlainNetwork& network, const PlainDraw& draw, PlainTotals& totals);

}  // namespace simbatch::testing
