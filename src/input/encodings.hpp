#pragma once

#include <iconv.h>

#include <string>
#include <string_view>

namespace simbatch {

/// Converts from a character set to UTF-8.
class Iconv {
 public:
  explicit Iconv(const std::string& encoding);
  ~Iconv() { iconv_close(handle_); }
  Iconv(const Iconv&) = delete;
  Iconv& operator=(const Iconv&) = delete;

  /// Moves the whole characters at the start of `bytes` to `text`. Returns false on meeting an invalid one.
  bool convert(std::string& bytes, std::string& text);

 private:
  iconv_t handle_;
};

/// The name under which this system knows a character set, or nothing. Python's and R's spellings are understood too.
std::string known_encoding(std::string_view name);

/// The likeliest of the Russian, Chinese, Japanese and Korean character sets for text that is not UTF-8. It is empty if
/// the text looks Western, or fits none of them.
std::string guess_encoding(std::string_view text);

/// Each line as it is if it is UTF-8, and otherwise its reading as Windows-1252.
std::string to_utf8(std::string_view text);

}  // namespace simbatch
