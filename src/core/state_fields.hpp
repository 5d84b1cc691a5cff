#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/progress.hpp"

// A `State` holds only whole numbers, so that the engine can merge it and the store can save it without knowing the
// study. A study declares each thing that it keeps as a field, with a name and a type, and reaches it only through
// that:
//
//     constexpr CountsField draws_field{"draws"};
//     draws_field.create(state, tests);
//     draws_field.of(state)[test] += 100;
//
// The names, the keys and the members of the stored types are part of the file format.
namespace simbatch {

/// A stored type is a number of 64 bits, or a struct of such numbers. Each becomes one word, with its bits unchanged.
template <class Stored>
constexpr std::size_t words_in = (sizeof(Stored) + 7) / 8;

template <class Stored>
std::array<std::int64_t, words_in<Stored>> as_words(const Stored& value) {
  return std::bit_cast<std::array<std::int64_t, words_in<Stored>>>(value);
}

/// The values that lie one after another in `words`.
template <class Stored>
std::vector<Stored> list_from_words(std::span<const std::int64_t> words) {
  std::vector<Stored> list;
  list.reserve(words.size() / words_in<Stored>);
  std::array<std::int64_t, words_in<Stored>> own{};
  for (; words.size() >= own.size(); words = words.subspan(own.size())) {
    std::copy_n(words.begin(), own.size(), own.begin());
    list.push_back(std::bit_cast<Stored>(own));
  }
  return list;
}

template <class Stored>
Integers words_of_list(std::span<const Stored> list) {
  Integers words;
  words.reserve(list.size() * words_in<Stored>);
  for (const Stored& value : list) {
    for (const std::int64_t word : as_words(value)) words.push_back(word);
  }
  return words;
}

/// A whole number for each test, point or case, which is changed in place.
struct CountsField {
  const char* name;

  void create(State& state, std::size_t size) const { state.arrays[name].resize(size); }
  [[nodiscard]] bool is_in(const State& state) const { return state.arrays.contains(name); }
  [[nodiscard]] Integers& of(State& state) const { return state.arrays.at(name); }
  [[nodiscard]] const Integers& of(const State& state) const { return state.arrays.at(name); }
};

/// A list that is read and written whole. It reads as empty until it is set.
template <class Stored>
struct ListField {
  const char* name;

  [[nodiscard]] bool is_in(const State& state) const { return state.arrays.contains(name); }
  [[nodiscard]] std::vector<Stored> get(const State& state) const {
    return is_in(state) ? list_from_words<Stored>(state.arrays.at(name)) : std::vector<Stored>();
  }
  void set(State& state, std::span<const Stored> list) const { state.arrays[name] = words_of_list(list); }
};

/// One value.
template <class Stored>
struct ValueField {
  const char* name;

  [[nodiscard]] bool is_in(const State& state) const { return state.arrays.contains(name); }
  [[nodiscard]] Stored get(const State& state) const { return list_from_words<Stored>(state.arrays.at(name)).at(0); }
  void set(State& state, const Stored& value) const { state.arrays[name] = words_of_list(std::span(&value, 1)); }
  void erase(State& state) const { state.arrays.erase(name); }
};

/// One value among the sparse sums, where a block can put it as well. Several fields may share a key, each at its own
/// `index`. The key decides whether values merge by their sum or by their maximum.
template <class Stored>
struct SparseField {
  std::uint64_t key = 0;
  std::size_t index = 0;

  /// All its bits are 0 until something is merged in.
  [[nodiscard]] Stored get(const SparseSums& sums) const {
    const Window& window = sums.at(key);
    std::array<std::int64_t, words_in<Stored>> words{};
    std::int64_t place = first_place();
    for (std::int64_t& word : words) word = window.at(place++);
    return std::bit_cast<Stored>(words);
  }
  void merge(SparseSums& sums, const Stored& value) const {
    sums.merge(key, {first_place(), words_of_list(std::span(&value, 1))});
  }
  /// Removes all that is under the key.
  void erase(SparseSums& sums) const { sums.windows.erase(key); }

  [[nodiscard]] std::int64_t first_place() const { return static_cast<std::int64_t>(index * words_in<Stored>); }
};

/// A list among the sparse sums. It reads as empty until something is merged in.
template <class Stored>
struct SparseListField {
  std::uint64_t key = 0;

  [[nodiscard]] std::vector<Stored> get(const SparseSums& sums) const {
    return list_from_words<Stored>(sums.at(key).values);
  }
  void merge(SparseSums& sums, std::span<const Stored> list) const { sums.merge(key, {0, words_of_list(list)}); }
};

}  // namespace simbatch
