#include "des/queue/span.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace simbatch {

SpanFinder::SpanFinder(const QueueModel& model, Effort& effort)
    : network_(model.network), guard_(model.limits, effort) {
  if (!network_.steady && (network_.customers == UINT64_MAX || !model.averages_over_time())) return;
  for (const Input& input : model.inputs) feeds_.emplace_back(supplies_.emplace_back(input, effort, false));
  for (const CustomerSource& source : network_.sources)
    sources_.emplace_back(source.law, feeds_, network_.closing_time(), guard_);
  // The replication itself will meet such a loop, and can say where.
  guard_.simultaneous += network_.most_simultaneous_events();
}

Span SpanFinder::find(std::uint64_t replication) {
  Span span = Span::planned(network_);
  if (sources_.empty()) return span;
  for (Supply& supply : supplies_) supply.start(replication, 1);
  for (Feed& feed : feeds_) feed.start(0);
  guard_.start();
  next_.reset(sources_.size());
  for (std::size_t i = 0; i < sources_.size(); ++i) {
    sources_[i].start();
    if (sources_.size() > 1) next_.set(i, sources_[i].next());
  }
  begin_ = end_ = passed_ = standing_ = 0;
  time_ = 0;
  if (network_.steady) return find_in_steady_state(replication);
  while (pass(network_.customers, std::nextafter(network_.warmup, -HUGE_VAL))) {
  }
  if (!pass(1)) return span;
  const double first = time_;
  if (pass(network_.customers - 1)) span.end = network_.end_of_span(first, time_);
  return span;
}

/// A span that ends with a count also starts with one. The first customer after a fixed time follows a gap that is
/// longer than most, and that alone would shorten the waits by a share of the order of 1 / count.
Span SpanFinder::find_in_steady_state(std::uint64_t replication) {
  const SteadyState& steady = *network_.steady;
  // This many customers are whole batches of any size up to 8, and of many others.
  constexpr double cycle = 840;
  const double extra =
      steady.stagger ? cycle * std::ldexp(static_cast<double>(steady.stagger->child(replication).key >> 11U), -53) : 0;
  double start = steady.warmup + extra * steady.gap;
  if (static_cast<double>(network_.customers) * steady.gap < network_.close) {
    pass(static_cast<std::uint64_t>(std::ceil(steady.warmup / steady.gap) + extra));
    start = time_;
  } else {
    pass(UINT64_MAX, start);
  }
  // What happens at the very start belongs to the warm-up, as the arrival there does.
  Span span{.start = std::nextafter(start, HUGE_VAL), .close = start + network_.close, .first = passed_};
  span.end = pass(network_.customers, span.close) ? time_ : span.close;
  span.last = passed_;
  return span;
}

bool SpanFinder::pass(std::uint64_t count, double until) {
  while (count > 0) {
    if (begin_ == end_ && !refill(count)) return false;
    const double* from = times_.data() + begin_;
    const std::size_t taken =
        std::upper_bound(from, from + std::min<std::uint64_t>(count, end_ - begin_), until) - from;
    if (taken == 0) return false;
    standing_ = std::exchange(time_, from[taken - 1]) == from[taken - 1] ? standing_ + taken : 0;
    begin_ += taken;
    passed_ += taken;
    count -= taken;
    guard_.count(taken, time_);
  }
  return true;
}

bool SpanFinder::refill(std::uint64_t most) {
  if (standing_ > network_.most_simultaneous_events()) return false;
  const std::size_t wanted = std::min<std::uint64_t>(most, batch_size);
  begin_ = 0;
  end_ = sources_.size() == 1 ? sources_[0].take(wanted, 1, times_.data()) : 0;
  while (!next_.empty() && end_ < wanted) {
    times_[end_++] = next_.earliest();
    next_.set(next_.first(), sources_[next_.first()].next());
  }
  return end_ > 0;
}

}  // namespace simbatch
