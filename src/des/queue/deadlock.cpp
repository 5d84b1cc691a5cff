#include <fmt/ranges.h>
#include <algorithm>
#include <cfloat>
#include <map>
#include <set>

#include "core/text.hpp"
#include "des/queue/network_engine.hpp"

// Replications in which some customers can never leave. That shows when arrivals are over, or when the memory is full.
namespace simbatch {

/// Shifts and breakdowns may go on for ever around those who are stuck.
bool Engine::is_stuck() {
  if (open_sources_ > 0 || inside_ == 0 || !ends_.empty() || !patience_.empty()) return false;
  if (has_batches_ && (!is_closing_ || !gathering_.empty())) return false;
  for (PoolState* pool : pools_) {
    const bool may_change = pool->shift && calendar_.at(pool->shift_timer) < never;
    const std::uint32_t staff = may_change ? pool->pool->servers : pool->on_duty;
    double within_reach = may_change && pool->pool->has_infinite_shift() ? HUGE_VAL : pool->idle.count_below(staff);
    for (std::uint32_t i = 0; pool->pool->breakdowns && i < pool->pool->servers; ++i) {
      const Unit& unit = units_[pool->first_unit + i];
      if (unit.is_down && unit.holder != nobody && journeys_[unit.holder].phase == Phase::halted) return false;
      if (unit.is_down && unit.holder == nobody && i < staff) ++within_reach;
    }
    if (pool->is_plain && pool->waiting > 0 && within_reach >= 1) return false;
    if (pool->queued == 0) continue;
    const Id id = first_in_line(*pool);
    if (within_reach >= network_.stations[customers_[id].station].claims[journeys_[id].claim].count) return false;
  }
  return true;
}

void Engine::name_the_stuck() const {
  for (std::uint32_t i = 0; i < pools_.size(); ++i) {
    const PoolState& pool = *pools_[i];
    const std::uint64_t waiting = pool.is_plain ? pool.waiting : pool.queued;
    if (waiting == 0 || pool.on_duty > 0) continue;
    throw RandomFault(
        fmt::format("{} is left with {} and no server on duty. {}", network_.title(i), counted(waiting, "customer"),
                    pool.last_staff == 0 ? "Its first shift with a server must start before 'close'"
                                         : "Their patience has no end, so the last shift needs a server"));
  }
  // Those who hold nothing only wait behind the others, unless there are no others.
  std::map<std::string, std::uint64_t> groups;
  std::map<std::string, std::uint64_t> bystanders;
  const auto note = [&](Id id, const std::string& wish) {
    const Customer& customer = customers_[id];
    std::set<std::string> held;
    if (customer.server != nobody) held.insert("a server");
    for (Id holder = id; mode_ == Mode::rich && holder != nobody; holder = journeys_[holder].whole) {
      for (std::uint32_t unit = journeys_[holder].held; unit != nobody; unit = units_[unit].next) {
        if (unit >= servers_) held.insert(quote(pools_[units_[unit].pool]->pool->name));
      }
    }
    const bool takes_room = network_.stations[customer.station].blocks;
    ++(held.empty() && !takes_room
           ? bystanders
           : groups)[fmt::format("at {}{} waiting for {}", quote(network_.stations[customer.station].name),
                                 held.empty() ? "" : " holding " + list_words({held.begin(), held.end()}) + ",", wish)];
  };
  for (const StationState& station : stations_) {
    for (Id id = station.blocked.head; id != nobody; id = customers_[id].next)
      note(id, "room at " + quote(station.plan->name));
  }
  for (Id id = 0; mode_ == Mode::rich && id < customers_.size(); ++id) {
    if (journeys_[id].phase != Phase::asking) continue;
    const Station& station = network_.stations[customers_[id].station];
    const PoolClaim& claim = station.claims[journeys_[id].claim];
    if (claim.count > pools_[claim.pool]->on_duty)
      throw RandomFault(fmt::format("station {} needs {} of {}, but its last shift has {}", quote(station.name),
                                    counted(claim.count, "unit"), network_.title(claim.pool),
                                    pools_[claim.pool]->on_duty));
    note(id, network_.title(claim.pool));
  }
  Words lines;
  for (const auto& [text, count] : groups.empty() ? bystanders : groups) {
    if (lines.size() < 20) lines.push_back(counted(count, "customer") + " " + text);
  }
  if (lines.empty()) throw RandomFault("the clock has overflowed");
  throw RandomFault(fmt::format(
      "there is a deadlock: {}. {}", fmt::join(lines, "; "),
      network_.resources.empty() ? "Give one of these stations more capacity, or when_full = \"loss\""
                                 : "Have all steps take their resources in one order, and release each that is taken"));
}

void Engine::name_the_longest_queue() {
  const StationState& longest = *std::ranges::max_element(stations_, {}, &StationState::present);
  const RandomFault fault(fmt::format(
      "the queue at station {} has grown to {} by time {:.6g}, past the memory limit of {}. If it is not overloaded, "
      "raise 'memory' under [limits]",
      quote(longest.plan->name), counted(longest.present, "customer"), now_,
      format_bytes(static_cast<double>(model_.limits.memory))));
  // To tell a deadlock from an overload, those inside get their chance to leave.
  const bool may_lock = !resources_.empty() || std::ranges::any_of(network_.stations, &Station::blocks);
  if (may_lock && open_sources_ > 0 && !network_.forks && !network_.has_population && census_ == nullptr) {
    --inside_;
    log_.reset();
    end_arrivals();
    run_until(DBL_MAX);
    if (inside_ > 0) name_the_stuck();
  }
  throw RandomFault(fault);
}

}  // namespace simbatch
