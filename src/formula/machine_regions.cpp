// How the machine takes lanes through branches and loops.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/text.hpp"
#include "formula/machine.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch::formula {

/// Idle lanes are left out.
std::size_t Machine::list_lanes(simd::Operand truths, bool wanted, const Strip& strip, std::uint32_t* out) {
  const std::size_t count = strip.lanes.count;
  const double* active = strip.active;
  if (truths.is_constant() && !std::isnan(truths.constant)) {
    if ((truths.constant != 0) != wanted) return 0;
    std::iota(out, out + count, 0);
    return count;
  }
  const std::size_t found =
      truths.is_constant() ? SIZE_MAX : simd::list_where(truths.column, wanted, active, 0, count, out);
  if (found != SIZE_MAX) return found;
  std::size_t lane = 0;
  while (!std::isnan(truths[lane]) || (active != nullptr && active[lane] == 0)) ++lane;
  throw RandomFault(strip.lanes.replication(lane), "the condition is NaN");
}

void Machine::run_region(const Instruction& instruction, const Strip& outer) {
  const Region& region = *instruction.region;
  if (frames_.size() == outer.depth) frames_.emplace_back(capacity_);
  Frame& frame = frames_[outer.depth];
  const std::size_t count = list_lanes(rows_of(instruction.inputs[0])[0], region.wanted, outer, frame.places.data());
  if (count == 0) return;
  const std::uint32_t* places = frame.places.data();
  const bool all_enter = count == outer.lanes.count;
  // While no lane is missing, neighbouring replications can go on sharing their random numbers' counters.
  frame.lanes = {outer.lanes.first, count,
                 all_enter && outer.lanes.listed == nullptr ? nullptr : frame.replications.data()};
  frame.idle = 0;
  if (outer.lanes.listed != nullptr) {
    for (std::size_t i = 0; i < count; ++i) frame.replications[i] = outer.lanes.listed[places[i]];
  } else if (!all_enter) {
    simd::add_to_places(places, outer.lanes.first, count, frame.replications.data());
  }
  for (const auto& [from, to] : region.imports) {
    const simd::Operand source = rows_of(from)[0];
    double* inner = column(to);
    if (program_.is(to, Register::Kind::shared)) {
      *inner = source.constant;
    } else if (all_enter || source.is_constant()) {
      simd::copy(source, count, inner);
    } else {
      for (std::size_t i = 0; i < count; ++i) inner[i] = source.column[places[i]];
    }
  }
  if (region.is_loop) return run_loop(region, frame, outer.depth + 1);
  execute(region.body, {frame.lanes, nullptr, count, outer.depth + 1});
  std::iota(frame.leaving.data(), frame.leaving.data() + count, 0);
  leave(region, frame, {frame.leaving.data(), count});
}

/// In strips, what the body computes on the way stays in the first-level cache.
void Machine::run_pass(const Region& region, const Strip& all) {
  if (!region.lasting || draws_are_booked_ || all.lanes.count <= batch_size) return execute(region.body, all);
  std::size_t begin = 0;
  const auto move_to = [&](std::size_t lane) {
    for (const std::uint32_t place : *region.lasting) columns_[place] = columns_[place] - begin + lane;
    begin = lane;
  };
  try {
    for (std::size_t lane = 0; lane < all.lanes.count; lane += batch_size) {
      move_to(lane);
      const double* active = all.active == nullptr ? nullptr : all.active + lane;
      execute(region.body, {all.lanes.batch_from(lane), active, lane == 0 ? all.counted : 0, all.depth});
    }
  } catch (...) {
    move_to(0);
    throw;
  }
  move_to(0);
}

void Machine::run_loop(const Region& region, Frame& frame, std::size_t depth) {
  // Lanes that have left go on idly, until that has cost as much as packing the others would.
  const bool may_idle = !draws_are_booked_ && region.lanes_may_idle;
  const double cost_of_a_move = 3 * (2 + static_cast<double>(region.imports.size()));
  double wasted = 0;
  for (passes_.push_back(0);; ++passes_.back()) {
    const std::uint64_t passes = std::uint64_t{passes_.back()} + 1;
    if (passes + most_passes_spent_ > program_.limits.iterations) check_iterations(frame, passes);
    const double operations_before = operations_;
    const Strip all{frame.lanes, frame.idle > 0 ? frame.active.data() : nullptr, frame.lanes.count - frame.idle, depth};
    run_pass(region, all);
    const double cost_of_a_pass = (operations_ - operations_before) / static_cast<double>(all.counted);
    const simd::Operand again = rows_of(region.again)[0];
    std::uint32_t* listed = frame.leaving.data() + frame.idle;
    const std::span<const std::uint32_t> leaving(listed, list_lanes(again, false, all, listed));
    leave(region, frame, leaving);
    count_passes(frame, leaving, passes);
    const std::size_t idle_before = std::exchange(frame.idle, frame.idle + leaving.size());
    if (frame.idle == frame.lanes.count) break;
    for (const auto& [from, to] : region.carries) std::swap(columns_[from.place], columns_[to.place]);
    if (frame.idle == 0) continue;

    wasted += cost_of_a_pass * static_cast<double>(frame.idle);
    const bool packs =
        !may_idle || wasted > cost_of_a_move * static_cast<double>(std::min(frame.lanes.count, 8 * frame.idle));
    if (idle_before > 0) {
      for (const std::uint32_t lane : leaving) frame.active[lane] = 0;
    } else if (!packs) {
      simd::copy(again, frame.lanes.count, frame.active.data());
    }
    if (!packs) continue;
    close_ranks(region, frame, idle_before > 0 ? frame.active.data() : again.column);
    wasted = 0;
  }
  passes_.pop_back();
}

void Machine::count_passes(const Frame& frame, std::span<const std::uint32_t> leaving, std::uint64_t passes) {
  // Only a loop within another can be entered again and again.
  if (passes_.size() == 1 || leaving.empty()) return;
  passes_spent_.resize(count_);
  for (const std::uint32_t lane : leaving)
    most_passes_spent_ = std::max(most_passes_spent_, passes_spent_[frame.lanes.replication(lane) - first_] += passes);
}

void Machine::check_iterations(const Frame& frame, std::uint64_t passes) {
  std::uint64_t culprit = UINT64_MAX;
  for (std::size_t lane = 0; lane < frame.lanes.count; ++lane) {
    if (frame.idle > 0 && frame.active[lane] == 0) continue;
    const std::uint64_t replication = frame.lanes.replication(lane);
    const std::uint64_t spent = passes_spent_.empty() ? 0 : passes_spent_[replication - first_];
    if (passes + spent > program_.limits.iterations) culprit = std::min(culprit, replication);
  }
  if (culprit == UINT64_MAX) return;
  throw RandomFault(culprit, "the loop has not ended after the limit of " +
                                 counted(program_.limits.iterations, "iteration") +
                                 "; if it needs more, raise 'iterations' under [limits]");
}

void Machine::leave(const Region& region, const Frame& frame, std::span<const std::uint32_t> lanes) {
  if (lanes.empty()) return;
  const std::size_t count = frame.lanes.count;
  for (const auto& [from, to] : region.exports) {
    const simd::Operand source = rows_of(from)[0];
    double* outer = column(to);
    // While all lanes are where they were outside, it is quicker to copy all. Those that stay write theirs again.
    if (frame.lanes.listed == nullptr && 4 * lanes.size() > count) {
      if (frame.idle == 0) {
        simd::copy(source, count, outer);
      } else {
        simd::select(simd::Operand::of(frame.active.data()), source, simd::Operand::of(outer), count, outer);
      }
      continue;
    }
    const std::uint32_t* places = frame.places.data();
#pragma GCC unroll 4
    for (const std::uint32_t lane : lanes) outer[places[lane]] = source[lane];
  }
}

void Machine::close_ranks(const Region& region, Frame& frame, const double* stays) {
  const std::size_t idle = std::exchange(frame.idle, 0);
  const std::size_t before = std::exchange(frame.lanes.count, frame.lanes.count - idle);
  std::uint64_t* replications = frame.lanes.listed == nullptr ? nullptr : frame.replications.data();
  moving_.clear();
  for (const Transfer& import : region.imports) {
    if (!program_.is(import.to, Register::Kind::shared)) moving_.push_back(column(import.to));
  }
  if (8 * idle > before) {
    simd::pack_where(stays, before, frame.places.data(), replications, moving_);
  } else {
    // The lanes' order does not matter, so the last ones that stay fill the few gaps.
    std::uint32_t* gaps = frame.leaving.data();
    const std::size_t moves = simd::list_where(stays, true, nullptr, frame.lanes.count, before, frame.staying.data());
    std::partition(gaps, gaps + idle, [&](std::uint32_t lane) { return lane < frame.lanes.count; });
    const auto fill_gaps = [moves, gaps, last = frame.staying.data()](auto* values) {
      for (std::size_t i = 0; i < moves; ++i) values[gaps[i]] = values[last[i]];
    };
    fill_gaps(frame.places.data());
    if (replications != nullptr) fill_gaps(replications);
    std::ranges::for_each(moving_, fill_gaps);
  }
  if (replications != nullptr) return;
  simd::add_to_places(frame.places.data(), frame.lanes.first, frame.lanes.count, frame.replications.data());
  frame.lanes.listed = frame.replications.data();
}

}  // namespace simbatch::formula
