// The kernels of ARS. ars.cpp includes this once for each AES unit, in a namespace that defines:
//   Words, Reals      vectors of one or two blocks
//   lower, upper      within each block, the first or the second word of one vector beside that of another
//   start_round, middle_round, last_round
// Rounds are given the key before them and the key after them, since x86 adds a key last and ARM adds it first.

inline constexpr std::size_t width = sizeof(Words) / sizeof(std::uint64_t);
/// Independent vectors hide the latency of a round.
inline constexpr std::size_t together = 4;

// NOLINTBEGIN(modernize-avoid-c-arrays): a template argument would lose the attributes of a vector type.
HWY_INLINE Words each_word(std::uint64_t word) { return Words{} + word; }

HWY_INLINE Words load_words(const std::uint64_t* from) {
  Words words;
  std::memcpy(&words, from, sizeof words);
  return words;
}

HWY_INLINE void put(Words words, std::uint64_t* out) { std::memcpy(out, &words, sizeof words); }

HWY_INLINE void put(Words words, double* out) {
  const Words bits = words >> 12U | 0x3FF0000000000000U;
  Reals values;
  std::memcpy(&values, &bits, sizeof values);
  values -= 1 - 0x1p-53;
  std::memcpy(out, &values, sizeof values);
}

struct RoundKeys {
  Words keys[ars_rounds + 1];
};

HWY_INLINE RoundKeys round_keys(std::uint64_t key) {
  RoundKeys all;
  all.keys[0] = lower(each_word(key), Words{});
  const Words step = lower(each_word(ars_key_steps[0]), each_word(ars_key_steps[1]));
#pragma GCC unroll 8
  for (std::size_t round = 1; round <= ars_rounds; ++round) all.keys[round] = all.keys[round - 1] + step;
  return all;
}

template <std::size_t count>
HWY_INLINE void encrypt(const RoundKeys& all, Words (&states)[count]) {
#pragma GCC unroll 4
  for (Words& state : states) state = start_round(state, all.keys[0]);
#pragma GCC unroll 8
  for (std::size_t round = 1; round < ars_rounds; ++round) {
#pragma GCC unroll 4
    for (Words& state : states) state = middle_round(state, all.keys[round - 1], all.keys[round]);
  }
#pragma GCC unroll 4
  for (Words& state : states) state = last_round(state, all.keys[ars_rounds - 1], all.keys[ars_rounds]);
}

inline Block block(CounterLine line, std::uint64_t index) {
  Words states[1] = {lower(each_word(index), each_word(line.draw))};
  encrypt(round_keys(line.key), states);
  return {states[0][0], states[0][1]};
}

template <class Value>
void consecutive(CounterLine line, std::uint64_t index, std::size_t count, Value* out) {
  const RoundKeys keys = round_keys(line.key);
  constexpr std::uint64_t offsets[] = {0, 0, 1, 0};
  Words next = lower(each_word(index), each_word(line.draw)) + load_words(offsets);
  const Words step = lower(each_word(width / 2), Words{});
  for (std::size_t at = 0; at < count; at += together * width) {
    Words states[together];
#pragma GCC unroll 4
    for (Words& state : states) {
      state = next;
      next += step;
    }
    encrypt(keys, states);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < together; ++i) put(states[i], out + at + i * width);
  }
}

/// The first and the second words of the counters in each of two vectors of indices.
struct Halves {
  Words first[2];
  Words second[2];
};

HWY_INLINE Halves halves_of(const RoundKeys& keys, Words draw, Words some, Words more) {
  Words states[together] = {lower(some, draw), upper(some, draw), lower(more, draw), upper(more, draw)};
  encrypt(keys, states);
  return {{lower(states[0], states[1]), lower(states[2], states[3])},
          {upper(states[0], states[1]), upper(states[2], states[3])}};
}

template <class Value>
void scattered(CounterLine line, const std::uint64_t* places, std::size_t count, Value* out) {
  const RoundKeys keys = round_keys(line.key);
  for (std::size_t at = 0; at < count; at += 2 * width) {
    const Words own[2] = {load_words(places + at), load_words(places + at + width)};
    const Halves halves = halves_of(keys, each_word(line.draw), own[0] >> 1U, own[1] >> 1U);
#pragma GCC unroll 2
    for (std::size_t i = 0; i < 2; ++i)
      put((own[i] & 1U) == 0 ? halves.first[i] : halves.second[i], out + at + i * width);
  }
}

template <class Value>
void pairs(CounterLine line, const std::uint64_t* indices, std::size_t count, Value* first, Value* second) {
  const RoundKeys keys = round_keys(line.key);
  for (std::size_t at = 0; at < count; at += 2 * width) {
    const Halves halves =
        halves_of(keys, each_word(line.draw), load_words(indices + at), load_words(indices + at + width));
#pragma GCC unroll 2
    for (std::size_t i = 0; i < 2; ++i) {
      put(halves.first[i], first + at + i * width);
      put(halves.second[i], second + at + i * width);
    }
  }
}
// NOLINTEND(modernize-avoid-c-arrays)

inline constexpr CounterKernels kernels{block,
                                        consecutive<std::uint64_t>,
                                        consecutive<double>,
                                        scattered<std::uint64_t>,
                                        scattered<double>,
                                        pairs<std::uint64_t>,
                                        pairs<double>};
