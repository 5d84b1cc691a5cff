#include "estimation/description.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <utility>

namespace simbatch {

namespace {

class Writer {
 public:
  template <class Whole>
  void whole(Whole& value) {
    window.values.push_back(static_cast<std::int64_t>(value));
  }
  void real(double value) { window.values.push_back(std::bit_cast<std::int64_t>(value)); }
  void text(const std::string& value) {
    window.values.push_back(std::ssize(value));
    std::memcpy(window.cover(window.end(), (std::ssize(value) + 7) / 8), value.data(), value.size());
  }
  template <class List>
  void size(const List& list) {
    window.values.push_back(std::ssize(list));
  }
  void optional(const std::optional<std::size_t>& value) {
    window.values.push_back(value ? static_cast<std::int64_t>(*value) + 1 : 0);
  }
  static bool goes_on(bool has_more = true) { return has_more; }

  Window window;
};

class Reader {
 public:
  explicit Reader(const Window& window) : window_(window) {}

  template <class Whole>
  void whole(Whole& value) {
    value = static_cast<Whole>(next());
  }
  void real(double& value) { value = std::bit_cast<double>(next()); }
  void text(std::string& value) {
    size(value);
    for (std::size_t at = 0; at < value.size(); at += 8) {
      const std::int64_t word = next();
      std::memcpy(value.data() + at, &word, std::min<std::size_t>(8, value.size() - at));
    }
  }
  template <class List>
  void size(List& list) {
    list.resize(std::min<std::size_t>(next(), 8 * window_.values.size()));
  }
  void optional(std::optional<std::size_t>& value) {
    if (const std::int64_t word = next(); word != 0) value = word - 1;
  }
  /// A description ends early if it is of the first edition, or has no ladders.
  [[nodiscard]] bool goes_on(bool /*has_more*/ = true) const { return place_ < window_.end(); }

 private:
  std::int64_t next() { return window_.at(place_++); }

  const Window& window_;
  std::int64_t place_ = 0;
};

template <class Coder, class Described>
void transfer(Coder& coder, Described& description) {
  coder.whole(description.columns);
  coder.whole(description.is_weighted);
  coder.whole(description.has_magnitudes);
  coder.size(description.outputs);
  for (auto& output : description.outputs) {
    coder.text(output.name);
    coder.whole(output.column);
    coder.optional(output.per);
    coder.whole(output.is_target);
    coder.whole(output.has_kinks);
    coder.whole(output.has_jumps);
  }
  coder.size(description.controls);
  for (auto& control : description.controls) {
    coder.text(control.name);
    coder.real(control.mean);
  }
  coder.size(description.findings.facts);
  for (auto& fact : description.findings.facts) {
    coder.text(fact.name);
    coder.text(fact.description);
    coder.real(fact.value);
  }
  std::uint64_t unused = 0;
  coder.whole(unused);
  coder.size(description.findings.notes);
  for (auto& note : description.findings.notes) coder.text(note);
  if (!coder.goes_on()) return;
  for (auto& output : description.outputs) {
    coder.whole(output.is_constant);
    coder.real(output.least);
    coder.real(output.most);
  }
  coder.size(description.findings.checks);
  for (auto& check : description.findings.checks) {
    coder.whole(check.output);
    coder.real(check.estimate);
    coder.real(check.log_error);
    coder.whole(check.is_lower_bound);
  }
  if (!coder.goes_on(!description.findings.ladders.empty())) return;
  for (auto& output : description.outputs) coder.optional(output.ladder);
  coder.size(description.findings.ladders);
  for (auto& ladder : description.findings.ladders) {
    coder.whole(ladder.centre);
    coder.real(ladder.probability);
    coder.whole(ladder.rough);
    coder.whole(ladder.atoms);
    coder.size(ladder.rungs);
    for (auto& rung : ladder.rungs) coder.real(rung);
  }
}

}  // namespace

Integers Description::encode() const {
  Writer writer;
  transfer(writer, *this);
  return std::move(writer.window.values);
}

Description Description::decode(const Integers& words) {
  const Window window{0, words};
  Reader reader(window);
  Description description;
  transfer(reader, description);
  return description;
}

}  // namespace simbatch
