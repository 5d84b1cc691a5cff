#pragma once

#include <deque>
#include <span>

#include "formula/program.hpp"

namespace simbatch::formula {

/// Runs a program over a batch of replications. Each thread has its own.
class Machine {
 public:
  explicit Machine(const Program& program) : Machine(program, program.lanes) {}
  /// With room for this many lanes. It makes more when a batch needs them, and then loses its inputs.
  Machine(const Program& program, std::size_t lanes);

  [[nodiscard]] double* input(std::size_t index) { return columns_[index]; }
  /// From one element of an input to the next.
  [[nodiscard]] std::size_t stride() const { return stride_; }

  /// Throws a `Fault` that names a replication if it cannot go on.
  void run(std::uint64_t first, std::size_t count, const Interrupt& interrupt, Account* account = nullptr);

  /// One element of an output, in the last batch.
  [[nodiscard]] std::span<const double> output(std::size_t index, std::size_t element = 0);

  /// What the samplers have spent so far.
  [[nodiscard]] const Effort& effort() const { return effort_; }
  /// The costs of all the instructions so far, for all their lanes.
  [[nodiscard]] double operations() const { return operations_; }
  /// Saves time where `operations` will not be read.
  void stop_counting() { counts_masked_lanes_ = false; }

 private:
  /// The lanes inside a region.
  struct Frame {
    explicit Frame(std::size_t capacity)
        : places(capacity), replications(capacity), leaving(capacity), staying(capacity), active(capacity) {}

    Lanes lanes;
    /// Where each is in the enclosing frame.
    simd::Padded<std::uint32_t> places;
    simd::Bits replications;
    /// The lanes that have left and are not packed away yet come first in `leaving`, and are 0 in `active`.
    std::size_t idle = 0;
    simd::Padded<std::uint32_t> leaving;
    simd::Padded<std::uint32_t> staying;
    simd::Column active;
  };

  /// The lanes that instructions run on: a frame's, or a strip of them.
  struct Strip {
    Lanes lanes;
    /// As in `Call`.
    const double* active = nullptr;
    /// The lanes for which costs are counted.
    std::size_t counted = 0;
    std::size_t depth = 0;
  };

  /// The elements that a sweep is at. Outside a sweep it has none, and vectors are taken whole.
  struct Window {
    std::uint32_t first;
    std::uint32_t rows;
  };

  void make_room(std::size_t lanes);
  double* column(const Value& value) { return columns_[value.place]; }
  Rows rows_of(const Value& value, Window window = {0, 0});

  double lanes_counted(const Instruction& instruction, const Strip& strip);
  void execute(const std::vector<Instruction>& instructions, const Strip& strip, Window window = {0, 0});
  void run_kernel_of(const Instruction& instruction, const Strip& strip, Window window);
  void apply_to_numbers(const Instruction& instruction);
  void run_chain(const Instruction& instruction, const Strip& strip, Window window);

  void run_region(const Instruction& instruction, const Strip& outer);
  void run_loop(const Region& region, Frame& frame, std::size_t depth);
  void run_pass(const Region& region, const Strip& all);
  static std::size_t list_lanes(simd::Operand truths, bool wanted, const Strip& strip, std::uint32_t* out);
  void leave(const Region& region, const Frame& frame, std::span<const std::uint32_t> lanes);
  void close_ranks(const Region& region, Frame& frame, const double* stays);
  void count_passes(const Frame& frame, std::span<const std::uint32_t> leaving, std::uint64_t passes);
  void check_iterations(const Frame& frame, std::uint64_t passes);

  const Program& program_;
  std::size_t capacity_ = 0;
  std::size_t stride_ = 0;
  /// One more row than the program's, for outputs that are one number.
  simd::Column storage_;
  /// Where each register is. A loop swaps these in place of copying.
  std::vector<double*> columns_;
  std::deque<Frame> frames_;
  std::vector<Rows> inputs_;
  std::vector<const double*> slots_;
  std::vector<double*> moving_;
  std::vector<std::uint32_t> passes_;
  /// For each replication of the batch, the passes of the inner loops that it has left.
  std::vector<std::uint64_t> passes_spent_;
  std::uint64_t most_passes_spent_ = 0;
  Effort effort_;
  double operations_ = 0;
  std::uint64_t first_ = 0;
  std::size_t count_ = 0;
  bool runs_code_ = false;
  bool counts_masked_lanes_ = true;
  /// The last chain met no NaN in what it watched.
  bool chain_was_clean_ = false;
  /// Draws are entered in the account, so they must be made for the lanes and in the order that the model says.
  bool draws_are_booked_ = false;
};

}  // namespace simbatch::formula
