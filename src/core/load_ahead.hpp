#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace simbatch {

/// Calls `use(i, load(i))` for each i below `count`, but makes several loads before it uses the first. So a use must
/// not change what is loaded. This is for uses that store to an address which the load gives: where a processor is kept
/// from speculating on such addresses, as in many virtual machines, every later load would wait for it.
template <class Load, class Use>
[[gnu::always_inline]] inline void load_ahead(std::size_t count, Load load, Use use) {
  constexpr std::size_t together = 8;
  std::size_t done = 0;
  for (; done + together <= count; done += together) {
    std::array<decltype(load(done)), together> loaded;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < together; ++i) loaded[i] = load(done + i);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < together; ++i) use(done + i, loaded[i]);
  }
  for (; done < count; ++done) use(done, load(done));
}

/// Sets `to[places[i]]` to `values[i]`.
template <class T>
void scatter(std::span<const T> values, const std::uint32_t* places, T* to) {
  load_ahead(
      values.size(), [&](std::size_t i) { return places[i]; },
      [&](std::size_t i, std::uint32_t place) { to[place] = values[i]; });
}

}  // namespace simbatch
