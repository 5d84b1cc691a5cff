#include "simd/chain_masks.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace simbatch::simd {
namespace {

using Kind = ChainStep::Kind;

class MaskMaker {
 public:
  explicit MaskMaker(const ChainShape& careful) : shape_{careful.slots, {}} {
    std::ranges::replace(shape_.slots, Slot::evidence, Slot::scratch);
    for (const ChainStep& step : careful.steps) add(step);
  }

  /// Without the steps whose results nothing needs.
  ChainShape finish() {
    std::set<std::uint16_t> needed;
    std::vector<ChainStep> steps;
    for (auto step = shape_.steps.rbegin(); step != shape_.steps.rend(); ++step) {
      if (step->kind != Kind::watch && shape_.slots[step->out] != Slot::column && !needed.contains(step->out)) continue;
      needed.insert(step->inputs.begin(), step->inputs.end());
      steps.push_back(*step);
    }
    return {shape_.slots, {steps.rbegin(), steps.rend()}};
  }

 private:
  void add(ChainStep step) {
    const auto [first, second, third] = step.inputs;
    const bool is_binary = step.kind == Kind::binary;
    if (step.kind == Kind::watch) {
      if (!masks_.contains(first)) watch(first, first);
    } else if (is_binary && step.binary >= Binary::less && step.binary <= Binary::not_equal) {
      watch(first, second);
      add_mask(step);
    } else if ((is_binary && step.binary >= Binary::logical_and && masks_.contains(first) && masks_.contains(second)) ||
               (step.kind == Kind::unary && step.unary == Unary::logical_not && masks_.contains(first))) {
      step.inputs = {masks_.at(first), masks_.at(second), masks_.at(first)};
      add_mask(step);
    } else if ((step.kind == Kind::select || step.kind == Kind::checked_select) && masks_.contains(first)) {
      shape_.steps.push_back({.kind = Kind::blend, .inputs = {masks_.at(first), second, third}, .out = step.out});
    } else {
      shape_.steps.push_back(step);
    }
  }

  void add_mask(ChainStep step) {
    const std::uint16_t truth = step.out;
    const auto mask = static_cast<std::uint16_t>(shape_.slots.size());
    shape_.slots.push_back(Slot::mask);
    masks_[truth] = step.out = mask;
    step.kind = step.kind == Kind::binary ? Kind::mask : Kind::opposite_mask;
    shape_.steps.push_back(step);
    shape_.steps.push_back({.kind = Kind::truth_of_mask, .inputs = {mask, mask, mask}, .out = truth});
  }

  void watch(std::uint16_t one, std::uint16_t other) {
    const auto is_new = [&](std::uint16_t slot) {
      return shape_.slots[slot] != Slot::proper_number && watched_.insert(slot).second;
    };
    if (!is_new(one)) {
      if (!is_new(other)) return;
      one = other;
    } else if (!is_new(other)) {
      other = one;
    }
    shape_.steps.push_back({.kind = Kind::watch, .inputs = {one, other, one}, .out = one});
  }

  ChainShape shape_;
  /// By the slot of a truth.
  std::map<std::uint16_t, std::uint16_t> masks_;
  std::set<std::uint16_t> watched_;
};

}  // namespace

std::optional<ChainShape> with_masks(const ChainShape& careful) {
  const auto keeps_a_total = [](const ChainStep& step) {
    return step.kind != Kind::watch && std::ranges::count(step.inputs, step.out) > 0;
  };
  if (std::ranges::any_of(careful.steps, keeps_a_total)) return std::nullopt;
  ChainShape quick = MaskMaker(careful).finish();
  if (std::ranges::count(quick.steps, Kind::watch, &ChainStep::kind) == 0) return std::nullopt;
  return quick;
}

}  // namespace simbatch::simd
