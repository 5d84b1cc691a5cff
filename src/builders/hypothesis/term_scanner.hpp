#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <utility>

#include "input/setting.hpp"

namespace simbatch {

/// The words and signs of a formula or a contrast.
class TermScanner {
 public:
  explicit TermScanner(const Setting& source) : source_(source), rest_(source.text()) {
    if (std::ranges::count(rest_, '(') > 100) source.reject("this has too many brackets");
  }

  bool take(char sign) {
    skip_spaces();
    if (!rest_.starts_with(sign)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  void expect(char sign) {
    if (!take(sign)) unexpected(fmt::format("'{}'", sign));
  }

  void expect_end(std::string_view otherwise) {
    skip_spaces();
    if (!rest_.empty()) unexpected(otherwise);
  }

  /// Nothing if a name follows, which may start with digits.
  std::optional<double> number() {
    skip_spaces();
    double value = 0;
    if (rest_.find_first_of(".0123456789") != 0) return std::nullopt;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    const auto length = static_cast<std::size_t>(end - rest_.data());
    if (error != std::errc() || (length < rest_.size() && signs.find(*end) == std::string::npos)) return std::nullopt;
    rest_.remove_prefix(length);
    return value;
  }

  std::string name() {
    if (take('`')) return up_to('`');
    const std::string_view word = rest_.substr(0, rest_.find_first_of(signs));
    if (word.empty()) unexpected("a name");
    rest_.remove_prefix(word.size());
    return std::string(word);
  }

  /// Takes the closing sign too.
  std::string up_to(char closing) {
    const std::size_t end = rest_.find(closing);
    if (end == std::string::npos) reject(fmt::format("a closing {} is missing", closing));
    return std::string(trim(std::exchange(rest_, rest_.substr(end + 1)).substr(0, end)));
  }

  [[noreturn]] void reject(std::string_view message) const { source_.reject(message); }
  [[noreturn]] void unexpected(std::string_view wanted) const {
    reject(fmt::format("expected {} {}", wanted, rest_.empty() ? "at the end" : "before " + quote(rest_)));
  }

 private:
  static constexpr std::string_view signs = " \t\r\n+-*/:()[]`~^|,";

  void skip_spaces() { rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size())); }

  const Setting& source_;
  std::string_view rest_;
};

}  // namespace simbatch
