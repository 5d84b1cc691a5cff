#include "inference/own/rearranging.hpp"

namespace simbatch::own {

void Rearranging::use(const permutation::Design& design, std::span<const double> values, bool reads_order) {
  size_ = static_cast<std::uint32_t>(design.size());
  reads_order_ = reads_order;
  space_.emplace(permutation::ObservedDesign(design), std::vector(values.begin(), values.end()),
                 permutation::FeatureScale{}, Alternative::greater, 0);
}

DataSet Rearranging::draw(Sequence& random) {
  const std::vector<std::uint32_t> slots = space_->draw_slots(random);
  DataSet set{std::vector<std::uint32_t>(size_)};
  for (std::uint32_t sample = 0; sample < size_; ++sample) {
    if (design().paired()) {
      set.samples[sample] = sample + slots[sample] * size_;
    } else {
      set.samples[slots[sample]] = sample;
      set.samples.push_back(slots[sample]);
    }
  }
  return set;
}

void Rearranging::flip(std::uint32_t pair, DataSet& set) const {
  set.samples[pair] = set.samples[pair] == pair ? pair + size_ : pair;
}

void Rearranging::swap(std::uint32_t one, std::uint32_t other, DataSet& set) const {
  std::swap(set.samples[set.samples[size_ + one]], set.samples[set.samples[size_ + other]]);
  std::swap(set.samples[size_ + one], set.samples[size_ + other]);
}

void Rearranging::move_blocks(std::uint64_t word, DataSet& set) const {
  const auto units = space_->choose_units(word);
  if (!design().paired()) {
    for (std::size_t i = 0; i < units[0].size(); ++i) swap(units[0][i], units[1][i], set);
    return;
  }
  for (const std::span unit : units) {
    for (const std::uint32_t pair : unit) flip(pair, set);
  }
}

bool Rearranging::move(const DataSet& from, std::uint64_t word, DataSet& to) {
  if (design().moves_blocks()) {
    move_blocks(word, to = from);
    return true;
  }
  if (design().paired()) {
    // One pair flips, or else two, which can keep a sum nearly as it is.
    to = from;
    for (const std::uint64_t bits : {word, stir(word)}) {
      flip(static_cast<std::uint32_t>((bits >> 32U) * size_ >> 32U), to);
      if ((word & 1U) != 0) break;
    }
    return true;
  }
  space_->choose_swaps({&word, 1});
  const std::uint32_t one = space_->sample_at[static_cast<std::uint32_t>(word)];
  const std::uint32_t other = space_->sample_at[word >> 32U];
  const permutation::Slot& first = design().slots()[from.samples[size_ + one]];
  const permutation::Slot& second = design().slots()[from.samples[size_ + other]];
  const bool are_alike =
      first.group == second.group && first.trait == second.trait && first.covariates == second.covariates;
  if (one == other || (are_alike && !reads_order_)) return false;
  swap(one, other, to = from);
  return true;
}

}  // namespace simbatch::own
