#include "inference/study/swept_study.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "core/packing.hpp"
#include "core/state_fields.hpp"

namespace simbatch {
namespace {

/// The states of all points have come about under these. An extension changes that, and so drops an open round.
constexpr ValueField<std::int64_t> cap_field{"replications_of_points"};

/// A point keeps its own anchor, since the points pass through provisional rounds at different times.
struct PointState {
  State state;
  /// Empty, or one.
  std::vector<State> anchor;
};

/// A point's packed `PointState`: the count of its bytes, and then the bytes.
class PointField {
 public:
  explicit PointField(std::size_t point) : name_(fmt::format("point_{}", point)) {}
  [[nodiscard]] bool is_in(const State& whole) const { return words().is_in(whole); }
  [[nodiscard]] Integers get(const State& whole) const { return words().get(whole); }
  void set(State& whole, const Integers& packed) const { words().set(whole, packed); }

 private:
  [[nodiscard]] ListField<std::int64_t> words() const { return {name_.c_str()}; }

  std::string name_;
};

void store_point(PointState own, std::size_t point, State& whole) {
  const std::string bytes = pack(own.state, own.anchor);
  Integers words(1 + divide_up(bytes.size(), sizeof(std::int64_t)));
  words.front() = std::ssize(bytes);
  std::memcpy(&words[1], bytes.data(), bytes.size());
  PointField(point).set(whole, words);
}

/// A point that has not begun has no field, so the shards' states merge by the maximum.
PointState load_point(const SweptTests& sweep, std::size_t point, const State& whole) {
  const PointField field(point);
  if (!field.is_in(whole)) return {sweep.studies[point]->start(), {}};
  const Integers words = field.get(whole);
  if (words.size() < 2 ||
      divide_up(static_cast<std::uint64_t>(words.front()), sizeof(std::int64_t)) != words.size() - 1)
    refuse("the saved state of the point {} is damaged", printable(sweep.labels[point]));
  std::string bytes(static_cast<std::size_t>(words.front()), '\0');
  std::memcpy(bytes.data(), &words[1], bytes.size());
  PointState own;
  unpack(std::move(bytes), own.state, own.anchor);
  return own;
}

/// One point's part in a round.
struct PointRound {
  std::size_t point = 0;
  Round round;
  std::unique_ptr<RoundWork> work;
  /// Where its blocks and its sums start among those of the round.
  std::uint64_t first_block = 0;
  std::size_t first_sum = 0;
};

/// A record's key has the number of its part in front.
constexpr unsigned own_key_bits = 40;

class PointsWorker : public Worker {
 public:
  PointsWorker(const SweptTests& sweep, const std::vector<PointRound>& parts) : sweep_(sweep), parts_(parts) {}

  void simulate(std::uint64_t block, const Interrupt& interrupt) override { simulate_together({&block, 1}, interrupt); }

  void simulate_together(std::span<const std::uint64_t> blocks, const Interrupt& interrupt) override {
    outcomes_.clear();
    while (!blocks.empty()) {
      const auto part = std::ranges::upper_bound(parts_, blocks.front(), {}, &PointRound::first_block) - 1;
      const Range own = part->work->blocks();
      std::vector<std::uint64_t> taken;
      for (; !blocks.empty() && taken.size() < part->work->blocks_together(); blocks = blocks.subspan(1)) {
        if (blocks.front() - part->first_block >= own.size()) break;
        taken.push_back(own.begin + blocks.front() - part->first_block);
      }
      simulate_part(static_cast<std::size_t>(part - parts_.begin()), taken, interrupt);
    }
  }

  void commit(Tally& tally) override {
    for (const auto& [part, outcome] : outcomes_) {
      for (std::size_t i = 0; i < outcome.sums.size(); ++i) tally.sums[parts_[part].first_sum + i] += outcome.sums[i];
      for (const Record& record : outcome.records)
        tally.records.push_back({part << own_key_bits | record.key, record.value});
    }
  }

 private:
  void simulate_part(std::size_t part, std::span<const std::uint64_t> blocks, const Interrupt& interrupt) {
    const RoundWork& work = *parts_[part].work;
    try {
      if (part != part_) worker_ = work.worker();
      part_ = part;
      worker_->simulate_together(blocks, interrupt);
    } catch (const Error& error) {
      throw at_point(sweep_.labels[parts_[part].point], error);
    }
    if (outcomes_.empty() || outcomes_.back().first != part) outcomes_.emplace_back(part, Tally{Integers(work.sums())});
    worker_->commit(outcomes_.back().second);
  }

  const SweptTests& sweep_;
  const std::vector<PointRound>& parts_;
  std::size_t part_ = SIZE_MAX;
  std::unique_ptr<Worker> worker_;
  std::vector<std::pair<std::size_t, Tally>> outcomes_;
};

/// The next round of every point that is not done.
class PointsWork : public RoundWork {
 public:
  PointsWork(const SweptTests& sweep, const State& state) : sweep_(sweep) {
    for (std::size_t point = 0; point < sweep.studies.size(); ++point) {
      if (!shard_of(state).takes(point)) continue;
      const State own = load_point(sweep, point, state).state;
      const std::optional<Round> round = sweep.studies[point]->next_round(own);
      if (!round) continue;
      const RoundWork& work =
          *parts_.emplace_back(PointRound{point, *round, sweep.studies[point]->work(own, *round), blocks_, sums_}).work;
      blocks_ += work.blocks().size();
      sums_ += work.sums();
      together_ = std::max(together_, work.blocks_together());
      applies_in_part_ = applies_in_part_ && work.applies_in_part();
    }
  }

  [[nodiscard]] Range blocks() const override { return {0, blocks_}; }
  [[nodiscard]] bool is_shared_out() const override { return false; }
  [[nodiscard]] std::uint64_t blocks_together() const override { return together_; }
  [[nodiscard]] std::size_t sums() const override { return sums_; }
  [[nodiscard]] bool applies_in_part() const override { return applies_in_part_; }
  [[nodiscard]] std::unique_ptr<Worker> worker() const override {
    return std::make_unique<PointsWorker>(sweep_, parts_);
  }

  [[nodiscard]] std::string activity() const override {
    const bool counts_draws =
        std::ranges::any_of(parts_, [](const PointRound& part) { return part.work->activity().empty(); });
    return counts_draws ? "" : counted(parts_.size(), "point") + " going on";
  }

  void apply(const Tally& tally, State& state) const override {
    auto record = tally.records.begin();
    for (std::size_t number = 0; number < parts_.size(); ++number) {
      const PointRound& part = parts_[number];
      Tally own{Integers(part.work->sums())};
      if (!tally.sums.empty())
        std::copy_n(tally.sums.begin() + static_cast<std::ptrdiff_t>(part.first_sum), own.sums.size(),
                    own.sums.begin());
      for (; record != tally.records.end() && record->key >> own_key_bits == number; ++record)
        own.records.push_back({record->key - (number << own_key_bits), record->value});
      PointState point = load_point(sweep_, part.point, state);
      if (part.round.provisional && point.anchor.empty()) point.anchor = {point.state};
      part.work->apply(own, point.state);
      point.state.position = part.round.replications.end;
      store_point(std::move(point), part.point, state);
    }
  }

 private:
  const SweptTests& sweep_;
  std::vector<PointRound> parts_;
  std::uint64_t blocks_ = 0;
  std::size_t sums_ = 0;
  std::uint64_t together_ = 1;
  bool applies_in_part_ = true;
};

/// Its position is the sum of the points'. Shards take whole points.
class SweptStudy : public Study {
 public:
  explicit SweptStudy(SweptTests sweep) : sweep_(std::move(sweep)) {
    for (const auto& study : sweep_.studies) {
      if (__builtin_add_overflow(replications_, static_cast<std::int64_t>(study->replications()), &replications_))
        refuse("the points of the sweep have more than 9e18 replications together");
    }
  }

  [[nodiscard]] std::string summary() const override {
    return fmt::format("{}, of which the first is {}", counted(sweep_.studies.size(), "point"),
                       sweep_.studies.front()->summary());
  }
  [[nodiscard]] std::uint64_t replications() const override { return static_cast<std::uint64_t>(replications_); }
  [[nodiscard]] bool decides() const override { return true; }
  [[nodiscard]] std::optional<std::string> listing() const override { return sweep_.studies.front()->listing(); }
  [[nodiscard]] State start() const override {
    State state;
    cap_field.set(state, replications_);
    return state;
  }

  [[nodiscard]] State inherit(const State& old) const override {
    State state = start();
    set_shard(state, shard_of(old));
    for (std::size_t point = 0; point < sweep_.studies.size(); ++point) {
      if (!PointField(point).is_in(old)) continue;
      const PointState own = load_point(sweep_, point, old);
      State inherited = sweep_.studies[point]->inherit(own.anchor.empty() ? own.state : own.anchor.front());
      state.position += inherited.position;
      store_point({std::move(inherited), {}}, point, state);
    }
    return state;
  }

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    Range replications;
    bool goes_on = false;
    for (std::size_t point = 0; point < sweep_.studies.size(); ++point) {
      if (!shard_of(state).takes(point)) continue;
      const State own = load_point(sweep_, point, state).state;
      const std::optional<Round> round = sweep_.studies[point]->next_round(own);
      goes_on = goes_on || round;
      replications.begin += own.position;
      replications.end += round ? round->replications.end : own.position;
    }
    return goes_on ? std::optional(Round{.replications = replications}) : std::nullopt;
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& /*round*/) const override {
    return std::make_unique<PointsWork>(sweep_, state);
  }

  [[nodiscard]] Results results(const State& state) const override {
    std::vector<Results> parts;
    for (std::size_t point = 0; point < sweep_.studies.size(); ++point)
      parts.push_back(sweep_.studies[point]->results(load_point(sweep_, point, state).state));
    return join_points(sweep_, std::move(parts));
  }

 private:
  SweptTests sweep_;
  std::int64_t replications_ = 0;
};

}  // namespace

std::unique_ptr<Study> make_swept_study(SweptTests sweep) { return std::make_unique<SweptStudy>(std::move(sweep)); }

Error at_point(const std::string& label, const Error& error) {
  if (error.status() == ExitStatus::stopped) return error;
  return {error.status(), fmt::format("{}\nThis is at the sweep's point {}.", error.what(), printable(label))};
}

}  // namespace simbatch
