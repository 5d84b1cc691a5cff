#include "inference/permutation/nesting.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace simbatch::permutation {

/// A block, or without children a slot.
struct Nesting::Node {
  std::vector<Node> children;
  bool children_swap = false;
  std::uint32_t slot = 0;
  /// The same for nodes that are built alike.
  std::uint32_t shape = 0;
};

class Nesting::Builder {
 public:
  using Numbers = std::vector<std::uint32_t>;

  /// What a node adds to the line.
  struct Piece {
    std::uint32_t shape = 0;
    Numbers line;
    std::vector<Exchange> exchanges;
  };

  /// `slots` are in the order of their ranks.
  Node grow(std::span<const Member> members, const Numbers& slots, std::size_t depth) {
    const std::span tiers = members[slots.front()].tiers;
    Node node{.children_swap = tiers[depth].swaps};
    std::map<std::uint32_t, std::size_t> places;
    std::vector<Numbers> blocks;
    for (const std::uint32_t slot : slots) {
      const std::uint32_t label = members[slot].tiers[depth].label;
      if (depth + 1 == tiers.size()) {
        node.children.push_back({.slot = slot, .shape = number({0, label})});
        continue;
      }
      const auto [entry, is_new] = places.try_emplace(label, blocks.size());
      (is_new ? blocks.emplace_back() : blocks[entry->second]).push_back(slot);
    }
    for (const Numbers& block : blocks) node.children.push_back(grow(members, block, depth + 1));
    std::ranges::stable_sort(node.children, {}, &Node::shape);
    Numbers shapes{1};
    for (const Node& child : node.children) shapes.push_back(child.shape);
    node.shape = number(std::move(shapes));
    return node;
  }

  /// `renumbered` has each slot's new number, or `absent`.
  Piece lay_out(const Node& node, const Numbers& renumbered) {
    if (node.children.empty()) {
      const bool is_there = renumbered[node.slot] != absent;
      return {number({is_there ? 2U : 3U, node.shape}), Numbers(is_there ? 1 : 0, renumbered[node.slot]), {}};
    }
    std::vector<Piece> parts;
    std::vector<std::pair<std::uint32_t, std::size_t>> order;
    for (const Node& child : node.children) {
      parts.push_back(lay_out(child, renumbered));
      order.emplace_back(parts.back().shape, order.size());
    }
    if (node.children_swap) std::ranges::sort(order);
    Piece piece;
    Numbers shapes{4, node.shape};
    std::uint32_t alike = 0;
    for (std::size_t i = 0; i < order.size(); ++i) {
      const Piece& part = parts[order[i].second];
      shapes.push_back(part.shape);
      append(part, piece);
      ++alike;
      if (!node.children_swap || (i + 1 < order.size() && order[i + 1].first == part.shape)) continue;
      const auto width = static_cast<std::uint32_t>(part.line.size());
      if (alike > 1 && width > 0)
        piece.exchanges.push_back({static_cast<std::uint32_t>(piece.line.size()) - alike * width, width, alike});
      lone_blocks += alike == 1 && !node.children.front().children.empty() ? 1 : 0;
      alike = 0;
    }
    piece.shape = number(std::move(shapes));
    return piece;
  }

  static constexpr std::uint32_t absent = UINT32_MAX;
  std::size_t lone_blocks = 0;

 private:
  static void append(const Piece& part, Piece& piece) {
    for (Exchange exchange : part.exchanges) {
      exchange.first += static_cast<std::uint32_t>(piece.line.size());
      piece.exchanges.push_back(exchange);
    }
    piece.line.insert(piece.line.end(), part.line.begin(), part.line.end());
  }

  std::uint32_t number(Numbers description) {
    return numbers_.try_emplace(std::move(description), numbers_.size()).first->second;
  }

  std::map<Numbers, std::uint32_t> numbers_;
};

Nesting::Nesting(std::span<const Member> members) {
  Builder::Numbers slots(members.size());
  std::iota(slots.begin(), slots.end(), 0);
  std::ranges::sort(slots, {}, [&](std::uint32_t slot) { return std::pair(members[slot].rank, slot); });
  root_ = std::make_shared<const Node>(Builder().grow(members, slots, 0));
  *this = observed_part(std::vector<double>(members.size()));
}

Nesting Nesting::observed_part(std::span<const double> values) const {
  Builder::Numbers renumbered;
  std::uint32_t next = 0;
  for (const double value : values) renumbered.push_back(std::isnan(value) ? Builder::absent : next++);
  Builder builder;
  Builder::Piece piece = builder.lay_out(*root_, renumbered);
  Nesting part;
  part.root_ = root_;
  part.line_ = std::move(piece.line);
  part.exchanges_ = std::move(piece.exchanges);
  part.lone_blocks_ = builder.lone_blocks;
  return part;
}

std::vector<std::uint32_t> Nesting::orbits() const {
  std::vector<std::uint32_t> along = line_;
  for (const auto& [first, width, count] : exchanges_) {
    for (std::uint32_t i = width; i < width * count; ++i) along[first + i] = along[first + i - width];
  }
  std::vector<std::uint32_t> orbits(line_.size());
  for (std::size_t i = 0; i < line_.size(); ++i) orbits[line_[i]] = along[i];
  return orbits;
}

void Nesting::shuffle(Sequence& random, std::vector<std::uint32_t>& room, std::uint32_t* samples) const {
  room = line_;
  for (const auto& [first, width, count] : exchanges_) {
    for (std::uint32_t unit = 0; unit + 1 < count; ++unit) {
      const std::uint32_t here = first + unit * width;
      const std::uint32_t there = here + random.below(count - unit) * width;
      for (std::uint32_t i = 0; i < width; ++i) std::swap(room[here + i], room[there + i]);
    }
  }
  for (std::size_t i = 0; i < line_.size(); ++i) samples[line_[i]] = room[i];
}

void Nesting::order_by(std::span<const std::uint32_t> keys, std::vector<std::uint32_t>& room,
                       std::uint32_t* samples) const {
  std::vector<std::uint32_t> moved = line_;
  std::vector<std::uint32_t> order;
  for (const Exchange& exchange : exchanges_) {
    order.resize(exchange.count);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {},
                      [&](std::uint32_t unit) { return keys[moved[exchange.first + unit * exchange.width]]; });
    reorder_units(exchange, order, moved, room);
  }
  for (std::size_t i = 0; i < line_.size(); ++i) samples[line_[i]] = moved[i];
}

std::vector<std::vector<std::vector<std::uint32_t>>> Nesting::kinds_of_units(
    std::span<const std::uint32_t> labels) const {
  std::vector<std::uint32_t> along;
  for (const std::uint32_t slot : line_) along.push_back(labels[slot]);
  std::vector<std::vector<std::vector<std::uint32_t>>> all;
  std::vector<std::uint32_t> room;
  for (const Exchange& exchange : exchanges_) {
    // The exchanges within each unit have sorted it, so units of one kind now read the same.
    std::map<std::vector<std::uint32_t>, std::vector<std::uint32_t>> alike;
    for (std::uint32_t unit = 0; unit < exchange.count; ++unit) {
      const std::span own = std::span(along).subspan(exchange.first + unit * exchange.width, exchange.width);
      alike[{own.begin(), own.end()}].push_back(unit);
    }
    std::vector<std::uint32_t> order;
    all.emplace_back();
    for (auto& [reading, units] : alike) {
      order.insert(order.end(), units.begin(), units.end());
      all.back().push_back(std::move(units));
    }
    reorder_units(exchange, order, along, room);
  }
  return all;
}

void reorder_units(const Nesting::Exchange& exchange, std::span<const std::uint32_t> order,
                   std::span<std::uint32_t> line, std::vector<std::uint32_t>& room) {
  const std::size_t width = exchange.width;
  const std::span units = line.subspan(exchange.first, width * exchange.count);
  room.assign(units.begin(), units.end());
  for (std::size_t place = 0; place < order.size(); ++place)
    std::copy_n(&room[order[place] * width], width, &units[place * width]);
}

}  // namespace simbatch::permutation
