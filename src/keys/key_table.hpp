#pragma once

#include <initializer_list>
#include <string_view>

#include "core/text.hpp"

namespace simbatch::keys {

/// All but the name is Markdown for the reference.
struct Key {
  constexpr Key(const char* key, const char* value_form, const char* if_absent, const char* sentence)
      : name(key), form(value_form), fallback(if_absent), meaning(sentence) {}

  const char* name;
  const char* form;
  /// Describes the default, which the key's reader applies.
  const char* fallback;
  const char* meaning;
};

/// The keys that one table of a job may have, or the top of a job of one kind.
struct KeyTable {
  /// For the top of a job, the name of its kind.
  std::string_view title;
  std::string_view about;
  /// The page under docs/ that explains the topic.
  std::string_view page;
  /// A table whose keys this one takes too.
  const KeyTable* base = nullptr;
  /// The tables that may stand inside this one.
  std::initializer_list<const KeyTable*> inner;
  std::initializer_list<Key> keys;

  /// In the order in which messages list them, which starts with those of `base`.
  [[nodiscard]] Words names() const;
  [[nodiscard]] Words names_without(const Words& left_out) const;
};

}  // namespace simbatch::keys
