#include "simd/chain.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <map>
#include <memory>
#include <mutex>
#include <span>

#include "simd/chain_masks.hpp"
#include "simd/dispatch.hpp"

#if SIMBATCH_XBYAK
#include <xbyak/xbyak.h>
#endif

namespace simbatch::simd {
namespace {

std::atomic<bool> code_is_allowed{true};

#if SIMBATCH_XBYAK

/// Writes a loop for AVX2 that takes one vector through all the steps. The slots' addresses come in rdi, and the bytes
/// of a column in rsi. The stack holds a vector for each constant of the code's own, and for each slot that is a
/// number or a mask.
class ChainWriter : public Xbyak::CodeGenerator {
 public:
  explicit ChainWriter(const ChainShape& shape)
      : CodeGenerator(512 + 32 * shape.slots.size() + 256 * shape.steps.size(), Xbyak::DontSetProtectRWE),
        shape_(shape) {
    held_.fill(nothing);
    for (const Xbyak::Reg64& saved : {rbx, r12, r13, r14, r15, rbp}) push(saved);
    mov(rbp, rsp);
    sub(rsp, static_cast<std::uint32_t>(vector_bytes * (own_constants.size() + shape.slots.size())));
    and_(rsp, -static_cast<std::uint32_t>(vector_bytes));
    spread_numbers();
    hold_addresses();
    xor_(ecx, ecx);
    vxorpd(nan_seen_, nan_seen_, nan_seen_);
    Xbyak::Label next;
    L(next);
    for (now_ = 0; now_ < shape.steps.size(); ++now_) write(shape.steps[now_]);
    add(rcx, vector_bytes);
    cmp(rcx, rsi);
    jb(next, T_NEAR);
    vmovmskpd(eax, nan_seen_);
    vzeroupper();
    mov(rsp, rbp);
    for (const Xbyak::Reg64& saved : {rbp, r15, r14, r13, r12, rbx}) pop(saved);
    ret();
    setProtectModeRE();
  }

 private:
  using Ymm = Xbyak::Ymm;
  using Kind = ChainStep::Kind;
  static constexpr std::uint32_t vector_bytes = 32;
  static constexpr std::size_t nothing = SIZE_MAX;
  static constexpr std::array own_constants{0.0, 1.0, -0.0};

  [[nodiscard]] Xbyak::Address on_stack(std::size_t index) const { return ptr[rsp + index * vector_bytes]; }
  [[nodiscard]] Xbyak::Address zero() const { return on_stack(0); }
  [[nodiscard]] Xbyak::Address one() const { return on_stack(1); }
  [[nodiscard]] Xbyak::Address sign_bit() const { return on_stack(2); }
  [[nodiscard]] bool is_number(std::size_t slot) const { return shape_.slots[slot] >= Slot::number; }
  [[nodiscard]] bool is_kept(std::size_t slot) const {
    return shape_.slots[slot] == Slot::column || shape_.slots[slot] == Slot::evidence;
  }
  [[nodiscard]] bool is_proper(std::size_t slot) const { return shape_.slots[slot] == Slot::proper_number; }

  void spread_numbers() {
    for (std::size_t i = 0; i < own_constants.size(); ++i) {
      mov(rax, std::bit_cast<std::uint64_t>(own_constants.at(i)));
      vmovq(xmm0, rax);
      vbroadcastsd(ymm0, xmm0);
      vmovapd(on_stack(i), ymm0);
    }
    for (std::size_t slot = 0; slot < shape_.slots.size(); ++slot) {
      if (!is_number(slot)) continue;
      mov(rax, ptr[rdi + 8 * slot]);
      vbroadcastsd(ymm0, ptr[rax]);
      vmovapd(memory_of(slot), ymm0);
    }
  }

  void hold_addresses() {
    const std::array free{rdx, r8, r9, r10, r11, rbx, r12, r13, r14, r15};
    for (std::size_t slot = 0; slot < shape_.slots.size() && addresses_.size() < free.size(); ++slot) {
      if (!is_kept(slot)) continue;
      mov(free.at(addresses_.size()), ptr[rdi + 8 * slot]);
      addresses_.emplace(slot, free.at(addresses_.size()));
    }
  }

  /// Valid until the next call.
  Xbyak::Address memory_of(std::size_t slot) {
    if (is_number(slot) || shape_.slots[slot] == Slot::mask) return on_stack(own_constants.size() + slot);
    if (addresses_.contains(slot)) return ptr[addresses_.at(slot) + rcx];
    mov(rax, ptr[rdi + 8 * slot]);
    return ptr[rax + rcx];
  }

  /// The first step from `from` on that reads a slot.
  [[nodiscard]] std::size_t next_read(std::size_t slot, std::size_t from) const {
    for (; from < shape_.steps.size(); ++from) {
      if (std::ranges::count(shape_.steps[from].inputs, slot) > 0) return from;
    }
    return nothing;
  }

  /// Takes the register whose value is needed last, and saves that value if it is nowhere else.
  Ymm take_register(std::size_t slot) {
    const auto rank = [&](std::size_t held) { return held == nothing ? nothing : next_read(held, now_); };
    const auto chosen = static_cast<std::size_t>(std::ranges::max_element(held_, {}, rank) - held_.begin());
    const Ymm taken(static_cast<int>(chosen));
    if (unsaved_.at(chosen) && rank(held_.at(chosen)) != nothing) vmovupd(memory_of(held_.at(chosen)), taken);
    held_.at(chosen) = slot;
    unsaved_.at(chosen) = false;
    return taken;
  }

  Ymm register_of(std::size_t slot) {
    const auto found = std::ranges::find(held_, slot) - held_.begin();
    if (found < std::ssize(held_)) return Ymm(static_cast<int>(found));
    const Ymm taken = take_register(slot);
    vmovupd(taken, memory_of(slot));
    return taken;
  }

  /// A number that comes second is read from the stack by the instruction that needs it.
  Ymm write_binary(const ChainStep& step) {
    auto [left, right, unused] = step.inputs;
    if (is_number(left) && (step.binary == Binary::add || step.binary == Binary::multiply)) std::swap(left, right);
    const Ymm a = register_of(left);
    const bool from_stack = is_number(right) && step.binary <= Binary::divide;
    const Ymm b = from_stack ? a : register_of(right);
    Ymm out = take_register(nothing);
    if (from_stack) {
      write_arithmetic(step.binary, a, memory_of(right), out);
    } else {
      write(step.binary, a, b, is_proper(right), out);
    }
    return out;
  }

  Ymm write_other(const ChainStep& step) {
    std::array<Ymm, 3> in;
    for (std::size_t i = 0; i < in.size(); ++i) in.at(i) = register_of(step.inputs.at(i));
    Ymm out = take_register(nothing);
    switch (step.kind) {
      case Kind::copy:
        vmovapd(out, in[0]);
        break;
      case Kind::unary:
        write(step.unary, in[0], out);
        break;
      case Kind::mask:
        write_mask(step.binary, in[0], in[1], out);
        break;
      case Kind::opposite_mask:
        vcmpeqpd(out, in[0], zero());
        break;
      case Kind::truth_of_mask:
        vandpd(out, in[0], one());
        break;
      case Kind::blend:
        vblendvpd(out, in[2], in[1], in[0]);
        break;
      default:
        vcmpneqpd(out, in[0], zero());
        vblendvpd(out, in[2], in[1], out);
        if (step.kind == Kind::select) keep_nan(in[0], in[0], out);
    }
    return out;
  }

  void write(const ChainStep& step) {
    if (step.kind == Kind::watch) {
      const Ymm first = register_of(step.inputs[0]);
      return keep_nan(first, register_of(step.inputs[1]), nan_seen_);
    }
    const Ymm out = step.kind == Kind::binary ? write_binary(step) : write_other(step);
    // A running total is written again, and its earlier value is gone.
    std::ranges::replace(held_, std::size_t{step.out}, nothing);
    held_.at(out.getIdx()) = step.out;
    const auto writes_it = [&](const ChainStep& later) { return later.kind != Kind::watch && later.out == step.out; };
    const bool saves = is_kept(step.out) && std::ranges::none_of(std::span(shape_.steps).subspan(now_ + 1), writes_it);
    unsaved_.at(out.getIdx()) = !saves;
    if (saves) vmovupd(memory_of(step.out), out);
  }

  /// A mask of ones is a NaN.
  void keep_nan(const Ymm& a, const Ymm& b, const Ymm& out) {
    vcmpunordpd(ymm15, a, b);
    vorpd(out, out, ymm15);
  }

  void mask_to_truth(const Ymm& a, const Ymm& b, const Ymm& out) {
    vandpd(out, out, one());
    keep_nan(a, b, out);
  }

  void write(Unary operation, const Ymm& x, const Ymm& out) {
    // The rounding modes, each with the bit that keeps it from raising a flag.
    constexpr std::uint8_t nearest = 8;
    switch (operation) {
      case Unary::negate:
        return vxorpd(out, x, sign_bit());
      case Unary::abs:
        vmovapd(out, sign_bit());
        return vandnpd(out, out, x);
      case Unary::sign:
        vcmpgtpd(out, x, zero());
        vandpd(out, out, one());
        vcmpltpd(ymm15, x, zero());
        vandpd(ymm15, ymm15, one());
        vsubpd(out, out, ymm15);
        return keep_nan(x, x, out);
      case Unary::sqrt:
        return vsqrtpd(out, x);
      case Unary::round:
        return vroundpd(out, x, nearest);
      case Unary::floor:
        return vroundpd(out, x, nearest + 1);
      case Unary::ceil:
        return vroundpd(out, x, nearest + 2);
      case Unary::trunc:
        return vroundpd(out, x, nearest + 3);
      case Unary::logical_not:
        vcmpeqpd(out, x, zero());
        return mask_to_truth(x, x, out);
    }
  }

  void write_arithmetic(Binary operation, const Ymm& a, const Xbyak::Operand& b, const Ymm& out) {
    if (operation == Binary::add) vaddpd(out, a, b);
    if (operation == Binary::subtract) vsubpd(out, a, b);
    if (operation == Binary::multiply) vmulpd(out, a, b);
    if (operation == Binary::divide) vdivpd(out, a, b);
  }

  void write_mask(Binary operation, const Ymm& a, const Ymm& b, const Ymm& out) {
    if (operation == Binary::less) vcmpltpd(out, a, b);
    if (operation == Binary::less_equal) vcmplepd(out, a, b);
    if (operation == Binary::equal) vcmpeqpd(out, a, b);
    if (operation == Binary::not_equal) vcmpneqpd(out, a, b);
    if (operation == Binary::logical_and) vandpd(out, a, b);
    if (operation == Binary::logical_or) vorpd(out, a, b);
  }

  void write(Binary operation, const Ymm& a, const Ymm& b, bool b_is_proper, const Ymm& out) {
    switch (operation) {
      case Binary::add:
      case Binary::subtract:
      case Binary::multiply:
      case Binary::divide:
        return write_arithmetic(operation, a, b, out);
      case Binary::min:
      case Binary::max:
        // These give their last operand if the two are equal or either is NaN.
        operation == Binary::min ? vminpd(out, b, a) : vmaxpd(out, b, a);
        if (!b_is_proper) keep_nan(b, b, out);
        return;
      case Binary::less:
      case Binary::less_equal:
      case Binary::equal:
      case Binary::not_equal:
        write_mask(operation, a, b, out);
        return mask_to_truth(a, b, out);
      case Binary::logical_and:
        vcmpunordpd(out, a, b);
        vorpd(out, out, one());
        for (const Ymm& operand : {a, b}) {
          vcmpneqpd(ymm15, operand, zero());
          vandpd(out, out, ymm15);
        }
        return;
      case Binary::logical_or:
        vcmpunordpd(out, a, b);
        for (const Ymm& operand : {a, b}) {
          vcmpneq_oqpd(ymm15, operand, zero());
          vblendvpd(out, out, one(), ymm15);
        }
    }
  }

  const ChainShape& shape_;
  std::size_t now_ = 0;
  /// The columns whose addresses stay in registers.
  std::map<std::size_t, Xbyak::Reg64> addresses_;
  /// The slot that each register holds. The last register, ymm15, is kept free for use within a step.
  std::array<std::size_t, 14> held_{};
  std::array<bool, 14> unsaved_{};
  const Ymm nan_seen_{14};
};

#endif

}  // namespace

ChainCode::Function ChainCode::function_for([[maybe_unused]] const ChainShape& shape) {
#if SIMBATCH_XBYAK
  // Code is never freed, so that no thread can outlive what it runs. This bounds its memory.
  constexpr std::size_t most_shapes = 4096;
  static std::mutex mutex;
  static auto& written = *new std::map<ChainShape, std::unique_ptr<ChainWriter>>;
  const std::scoped_lock lock(mutex);
  if (!is_usable() || (written.size() == most_shapes && !written.contains(shape))) return nullptr;
  const auto [entry, is_new] = written.try_emplace(shape);
  try {
    if (is_new) entry->second = std::make_unique<ChainWriter>(entry->first);
  } catch (const Xbyak::Error&) {
    // The system does not let memory be executed.
    return nullptr;
  }
  if (entry->second) return entry->second->getCode<Function>();
#endif
  return nullptr;
}

std::optional<ChainCode> ChainCode::of(const ChainShape& shape) {
  const Function careful = function_for(shape);
  if (careful == nullptr) return std::nullopt;
  const std::optional<ChainShape> quick = with_masks(shape);
  return ChainCode(careful, quick ? function_for(*quick) : nullptr);
}

bool ChainCode::is_usable() {
  const InstructionSet set = current_instruction_set();
  return code_is_allowed && (set == InstructionSet::avx2 || set == InstructionSet::avx512);
}

void ChainCode::allow(bool allowed) { code_is_allowed = allowed; }

bool ChainCode::run(const double* const* slots, std::size_t count, bool needs_evidence) const {
  if (quick_ != nullptr && !needs_evidence && quick_(slots, count * sizeof(double)) == 0) return true;
  careful_(slots, count * sizeof(double));
  return false;
}

}  // namespace simbatch::simd
