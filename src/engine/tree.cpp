#include "engine/tree.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/math_use.hpp"
#include "core/packing.hpp"

namespace simbatch {
namespace {

constexpr std::size_t words_in_parcel = 1 << 19;

/// Some of the tally of one round.
struct Portion {
  /// 0 for the open round, and counting on through those ahead of it.
  std::size_t round = 0;
  Integers sums;
  std::vector<Record> records;
  Integers sparse;
};

template <class Archive>
void fields(Archive& archive, Portion& portion) {
  archive(portion.round, portion.sums, portion.records, portion.sparse);
}

/// The last parcel of a report has all that is not a tally.
struct Parcel {
  std::vector<Portion> portions;
  bool is_last = false;
  std::vector<Range> unfinished;
  int signal = 0;
  std::uint64_t messages = 0;
  MathFunctions functions_used = 0;
  ExitStatus status = ExitStatus::done;
  std::uint64_t failed_task = 0;
  std::string error;
};

template <class Archive>
void fields(Archive& archive, Parcel& parcel) {
  archive(parcel.portions, parcel.is_last, parcel.unfinished, parcel.signal, parcel.messages, parcel.functions_used,
          parcel.status, parcel.failed_task, parcel.error);
}

Tally& tally_of_round(Tally& first, std::size_t round) {
  if (first.later.size() < round) first.later.resize(round);
  return round == 0 ? first : first.later[round - 1];
}

/// Moves the sums out of `tally`, and as many of its records and windows as there is room for.
Portion cut_portion(Tally& tally, std::size_t round, std::size_t& room) {
  Portion portion{round, std::exchange(tally.sums, {}), {}, {}};
  const std::size_t records = std::min(tally.records.size(), divide_up(room, 2));
  portion.records.assign(tally.records.end() - static_cast<std::ptrdiff_t>(records), tally.records.end());
  tally.records.resize(tally.records.size() - records);
  std::size_t words = portion.sums.size() + 2 * records;
  SparseSums taken;
  for (auto& windows = tally.sparse.windows; words < room && !windows.empty();) {
    words += 3 + windows.begin()->second.values.size();
    taken.windows.insert(taken.windows.end(), windows.extract(windows.begin()));
  }
  portion.sparse = taken.flatten();
  room -= std::min(room, words);
  return portion;
}

void send_report(Cluster& cluster, Report report) {
  Harvest& harvest = report.harvest;
  Parcel parcel;
  std::size_t room = words_in_parcel;
  for (std::size_t round = 0; round <= harvest.tally.later.size(); ++round) {
    Tally& tally = tally_of_round(harvest.tally, round);
    while (!tally.sums.empty() || !tally.records.empty() || !tally.sparse.windows.empty()) {
      if (room == 0) {
        cluster.send_bytes(cluster.parent(), pack(parcel));
        parcel = {};
        room = words_in_parcel;
      }
      parcel.portions.push_back(cut_portion(tally, round, room));
    }
  }
  parcel.is_last = true;
  parcel.unfinished = std::move(harvest.unfinished);
  parcel.signal = report.signal;
  parcel.messages = report.messages;
  parcel.functions_used = MathUse::so_far();
  if (harvest.failure) {
    parcel.status = harvest.failure->error.status();
    parcel.failed_task = harvest.failure->task;
    parcel.error = harvest.failure->error.what();
  }
  cluster.send_bytes(cluster.parent(), pack(parcel));
}

void add_parcel(Report& report, const Parcel& parcel) {
  Harvest& harvest = report.harvest;
  for (const Portion& portion : parcel.portions) {
    Tally& tally = tally_of_round(harvest.tally, portion.round);
    add_to(tally.sums, portion.sums);
    tally.records.insert(tally.records.end(), portion.records.begin(), portion.records.end());
    tally.sparse.merge(SparseSums::from_flat(portion.sparse));
  }
  harvest.unfinished.insert(harvest.unfinished.end(), parcel.unfinished.begin(), parcel.unfinished.end());
  if (parcel.signal != 0) report.signal = parcel.signal;
  report.messages += parcel.messages;
  MathUse::add(parcel.functions_used);
  if (parcel.status != ExitStatus::done && (!harvest.failure || parcel.failed_task < harvest.failure->task))
    harvest.failure = Failure{parcel.failed_task, Error(parcel.status, parcel.error)};
}

}  // namespace

void send_down(Cluster& cluster, const std::string& bytes) {
  for (const int child : cluster.children()) cluster.send_bytes(child, bytes);
}

std::string receive_from_above(Cluster& cluster) {
  std::string bytes = cluster.receive_bytes(cluster.parent());
  send_down(cluster, bytes);
  return bytes;
}

Report add_up_to_root(Cluster& cluster, Report own) {
  for (const int child : cluster.children()) {
    for (Parcel parcel; !parcel.is_last;) {
      unpack(cluster.receive_bytes(child), parcel);
      add_parcel(own, parcel);
    }
  }
  if (cluster.is_root()) return own;
  send_report(cluster, std::move(own));
  return {};
}

}  // namespace simbatch
