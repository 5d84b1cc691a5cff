#pragma once

#include <map>

#include "formula/operations.hpp"
#include "formula/program.hpp"
#include "random/sampling.hpp"

namespace simbatch::formula {

/// How a value was made, as far as the score of an event can use it.
struct Origin {
  enum class Kind {
    /// The operation on the inputs, element by element.
    by_elements,
    /// The operation from the first element of the only input to its last, as for a sum.
    over_elements,
    /// The elements of the first input that the second names.
    picked,
    /// The inputs one after the other.
    joined,
  };
  Kind kind = Kind::by_elements;
  std::vector<Value> inputs;
  Operation operation;
};

/// Collects instructions into regions. Each writes a register of its own, until `finish` lets them share rows.
///
/// A register belongs to the region that writes it and holds that region's lanes. A vector variable is the exception:
/// it lives in a *home*, which has a lane for each replication of the batch and may be changed from any region.
class Builder {
 public:
  explicit Builder(const Limits& limits) : limits_(limits), open_(1) {}

  [[nodiscard]] const Limits& limits() const { return limits_; }
  /// The place in the text of what is emitted next.
  std::size_t offset = 0;

  /// If set, draws are made as it says. `site` is the name that they go by there.
  Sampling* sampling = nullptr;
  std::string site;

  /// By their offsets: what may not mean what its author thinks, because R reads it differently.
  std::map<std::size_t, std::string> doubts;

  /// The calls of functions whose bodies are being compiled, and of all so far.
  std::size_t open_calls = 0;
  std::size_t expansions = 0;
  /// Throws once calls within calls have made the program too large.
  void count_expansion();

  /// If set, it is offered each instruction that neither varies nor checks, and may give its value.
  std::function<std::optional<Value>(const Instruction&, std::uint32_t length)> elsewhere;

  /// Set by a caller that reports `unconverged`. Otherwise a fit that does not converge goes to `FailedFits`.
  bool counts_unconverged = false;
  void note_unconverged(const Value& truth);
  /// Whether any fit so far in the replication has not converged, if there are fits.
  std::optional<Value> unconverged();

  /// A length that is within the limit.
  [[nodiscard]] std::uint32_t checked_length(double length) const;

  /// A register that the caller fills. Inputs come first.
  Value input(std::uint32_t length = 0);

  /// If the inputs are all constant and the result does not vary, it is computed here, by the same kernel.
  Value emit(Instruction instruction, std::uint32_t length);
  Value emit(Kernel kernel, std::vector<Value> inputs, std::uint32_t length, Traits traits);
  /// Element by element; a number goes with every element of a vector.
  Value apply(Operation operation, Value first, Value second = {}, Value third = {});
  /// Returns `value`. Its origin is kept only if the sampling wants scores, and only outside regions.
  Value made_from(Origin origin, Value value);
  [[nodiscard]] const Origin* origin_of(const Value& value) const;
  [[nodiscard]] bool wants_scores() const {
    return sampling != nullptr && sampling->steering && sampling->steering->wants_scores();
  }
  /// A number as a column of this region's own.
  Value copy(Value number);
  /// For a routine without a result.
  void check(Kernel kernel, std::vector<Value> inputs);
  /// For an instruction that makes no new value: a check, or a change to the home that is its target.
  void add_effect(Instruction instruction);

  /// Unless it is set at once, it starts as `unset` each time that the open region at `depth` runs.
  Value make_home(std::uint32_t length, bool starts_unset, std::size_t depth = 0);
  /// A vector from further out is copied to a home, where this region can read it. Anything else stays as it is.
  Value within_reach(const Value& value);
  [[nodiscard]] bool is_home(const Value& value) const { return program_.is(value, Register::Kind::home); }

  /// The value for this region's lanes: a number from further out is imported, and a home is gathered.
  Value local(const Value& value);

  void open_region(bool is_loop);
  /// Like `local`, but a constant too gets a column, and one of its own: a loop is going to overwrite it.
  Value import_for_change(const Value& value);
  [[nodiscard]] bool is_import(const Value& value) const;
  /// Ends the open region, which is then to be completed and given to `add_region`.
  std::shared_ptr<Region> close_region();
  void add_region(std::shared_ptr<Region> region, Value condition);
  [[nodiscard]] std::size_t depth() const { return open_.size() - 1; }
  [[nodiscard]] bool at_top() const { return open_.size() == 1; }
  [[nodiscard]] bool in_loop() const;

  using Rewrite = std::function<void(Program&)>;
  /// Takes the instructions through the passes, of which `rewrite` is the first.
  Program finish(std::vector<Value> outputs, const Rewrite& rewrite = {});

 private:
  struct Open {
    Region region;
    std::map<std::uint32_t, Value> imported;
  };

  Value new_register(std::uint32_t length, std::size_t depth);
  Value import_to(std::size_t depth, const Value& value);
  /// Sets a home before the regions that are open within the one at `depth`.
  void store_before(std::size_t depth, const Value& home, const Value& values);
  static Value fold(const Instruction& instruction, std::uint32_t length);

  Limits limits_;
  /// Until it is finished, it has only the registers and the instructions that come before all others.
  Program program_;
  /// For each register, the regions around the instruction that writes it.
  std::vector<std::size_t> depths_;
  std::map<std::uint32_t, Origin> origins_;
  std::vector<Open> open_;
  /// By a vector's register, its copy in a home.
  std::map<std::uint32_t, Value> copies_;
  std::optional<Value> unconverged_;
  double folded_bytes_ = 0;
  bool lanes_diverge_ = false;
};

}  // namespace simbatch::formula
