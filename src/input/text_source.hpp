#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "input/byte_source.hpp"
#include "input/utf8.hpp"

namespace simbatch {

class Iconv;

/// Text without its byte-order mark, with UTF-16 and UTF-32 turned into UTF-8, and with "\n" at every line's end. Files
/// that are not text are refused, with advice where the format is known. So is UTF-8 with stray bytes, once its end is
/// reached.
class TextSource {
 public:
  TextSource(ByteSource& bytes, std::string name);
  ~TextSource();
  TextSource(const TextSource&) = delete;
  TextSource& operator=(const TextSource&) = delete;

  /// Appends some more text, or returns false at the end.
  bool append_to(std::string& text);

 private:
  void detect_encoding();
  bool decode_more(std::string& text);
  void unify_line_ends(std::string& text, std::size_t from);

  ByteSource& bytes_;
  std::string name_;
  std::string pending_;
  std::unique_ptr<Iconv> converter_;
  Utf8Census census_;
  bool has_utf8_mark_ = false;
  bool after_return_ = false;
};

/// Each line as it is if it is UTF-8, and otherwise its reading as Windows-1252.
std::string to_utf8(std::string_view text);

}  // namespace simbatch
