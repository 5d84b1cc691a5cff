#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/text.hpp"
#include "input/byte_source.hpp"
#include "input/encodings.hpp"
#include "input/utf8.hpp"

namespace simbatch {

/// Text without its byte-order mark, in UTF-8, and with "\n" at every line's end. Only Western text of undeclared
/// encoding keeps its bytes, for `to_utf8`. Files that are not text are refused, with advice where the format is known.
/// So is UTF-8 with stray bytes, once its end is reached.
class TextSource {
 public:
  /// A byte-order mark overrules `encoding`. Without either the encoding is guessed, which `warnings` then says.
  TextSource(ByteSource& bytes, std::string name, const std::string& encoding = "", Words* warnings = nullptr);

  /// Appends some more text, or returns false at the end.
  bool append_to(std::string& text);

 private:
  void convert_from(const std::string& encoding);
  void guess_from_pending();
  bool decode_more(std::string& text);
  void unify_line_ends(std::string& text, std::size_t from);

  ByteSource& bytes_;
  std::string name_;
  Words* warnings_;
  std::string pending_;
  std::optional<Iconv> converter_;
  std::string encoding_;
  /// All the text so far is ASCII, and nothing has declared its encoding.
  bool is_undecided_ = false;
  Utf8Census census_;
  bool has_utf8_mark_ = false;
  bool after_return_ = false;
};

}  // namespace simbatch
