// The jobs of this folder as one would write them by hand with <random>.
// usage: peers WORK COUNT, which prints each of the job's outputs and its standard error.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <random>
#include <string>
#include <vector>

namespace {

struct Random {
  double uniform() { return flat(engine); }
  double exponential() { return gaps(engine); }
  double call() { return calls(engine); }

  std::mt19937_64 engine{1};
  std::uniform_real_distribution<double> flat;
  std::exponential_distribution<double> gaps;
  std::lognormal_distribution<double> calls{1.2, 0.6};
};

/// What one replication adds above and below the line of an average.
struct Ratio {
  double total;
  double count;
};

/// A customer finds room if the tenth before has left, so Lindley's recursion needs only the last ten departures.
std::array<Ratio, 2> mm1_capacity(Random& random) {
  constexpr int customers = 200'000;
  std::array<double, 16> departures{};
  double now = 0;
  double last = 0;
  double stays = 0;
  unsigned served = 0;
  for (int i = 0; i < customers; ++i) {
    now += random.exponential() * (1 / 0.9);
    if (departures[(served - 10) % 16] > now) continue;
    last = std::max(last, now) + random.exponential();
    departures[served++ % 16] = last;
    stays += last - now;
  }
  const double count = served;
  return {{{stays, count}, {customers - count, customers}}};
}

/// There is no event list: each agent has a time of being free, and a call is found to have hung up when its turn
/// comes.
class CallCentre {
 public:
  explicit CallCentre(Random& random) : random_(random) {
    std::fill(free_at_.begin() + 8, free_at_.end(), 150);
    for (Line& line : lines_) line.calls.reserve(256);
  }

  std::array<Ratio, 4> day() {
    constexpr std::array<double, 5> rates{1.5, 2.3, 2.7, 2.3, 1.45};
    double start = 0;
    for (const double rate : rates) {
      const double gap = 1 / rate;
      double now = start;
      start += 120;
      while ((now += gap * random_.exponential()) < start) arrive(now, 0.3 * gap);
    }
    answer_until(HUGE_VAL);
    return {{{in_time_, calls_}, {calls_ - served_, calls_}, {waits_, served_}, {busy_, 8 * 600 + 3 * 300}}};
  }

 private:
  struct Call {
    double arrived;
    double hangs_up;
  };
  struct Line {
    std::vector<Call> calls;
    std::size_t first = 0;
  };

  void arrive(double now, double priority_share) {
    ++calls_;
    if (now >= 450 && on_duty_ > 8) {
      answer_until(450);
      on_duty_ = 8;
    }
    answer_until(now);
    for (std::size_t agent = 0; agent < on_duty_; ++agent) {
      if (free_at_[agent] > now) continue;
      serve(free_at_[agent], now, 0);
      return;
    }
    const bool priority = random_.uniform() < priority_share;
    lines_[priority ? 0 : 1].calls.push_back({now, now + (priority ? 2 : 4) * random_.exponential()});
  }

  void answer_until(double now) {
    for (Line& line : lines_) {
      while (line.first < line.calls.size()) {
        double& free_at = *std::min_element(free_at_.data(), free_at_.data() + on_duty_);
        if (free_at > now) return;
        const Call call = line.calls[line.first++];
        if (call.hangs_up > free_at) serve(free_at, free_at, free_at - call.arrived);
      }
      line.calls.clear();
      line.first = 0;
    }
  }

  void serve(double& free_at, double start, double wait) {
    free_at = start + random_.call();
    ++served_;
    waits_ += wait;
    in_time_ += wait <= 20.0 / 60 ? 1 : 0;
    busy_ += std::max(std::min(free_at, 600.0) - start, 0.0);
  }

  Random& random_;
  std::array<double, 11> free_at_{};
  std::size_t on_duty_ = 11;
  std::array<Line, 2> lines_;
  double calls_ = 0;
  double served_ = 0;
  double in_time_ = 0;
  double waits_ = 0;
  double busy_ = 0;
};

std::array<Ratio, 4> call_centre(Random& random) { return CallCentre(random).day(); }

template <auto replicate>
[[gnu::flatten]] void report(std::size_t count) {
  Random random;
  std::vector<decltype(replicate(random))> runs(count);
  for (auto& run : runs) run = replicate(random);
  for (std::size_t output = 0; output < runs[0].size(); ++output) {
    Ratio sum{};
    for (const auto& run : runs) sum = {sum.total + run[output].total, sum.count + run[output].count};
    const double value = sum.total / sum.count;
    double squares = 0;
    for (const auto& run : runs) squares += std::pow(run[output].total - value * run[output].count, 2);
    std::printf("%.17g %.17g\n", value, std::sqrt(squares) / sum.count);
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const std::string work = argv[1];
  if (work != "mm1_capacity" && work != "call_centre") return 2;
  (work == "call_centre" ? report<call_centre> : report<mm1_capacity>)(std::stoul(argv[2]));
}
