#pragma once

#include <string>
#include <string_view>

namespace simbatch {

/// The position of the first such byte, or the size.
std::size_t first_beyond_ascii(std::string_view text);

bool is_utf8(std::string_view text);

/// Tells UTF-8 with a few stray bytes from text in an older character set, which is valid UTF-8 only by rare accident.
class Utf8Census {
 public:
  /// The pieces may part a character.
  void add(std::string_view piece);
  /// At least two thirds of its bytes beyond ASCII belong to whole characters.
  [[nodiscard]] bool is_mostly_utf8() const { return valid_bytes_ >= 2 * stray_bytes_; }
  /// That of the first stray byte, or else the last.
  [[nodiscard]] std::size_t line() const { return line_; }
  /// Call after the last piece. Refuses stray bytes in text that is mostly UTF-8 or has its byte-order mark.
  void finish(const std::string& file, bool has_mark);

 private:
  void scan(std::string_view text, bool is_last);

  std::string unfinished_;
  std::size_t valid_bytes_ = 0;
  std::size_t stray_bytes_ = 0;
  std::size_t line_ = 1;
  unsigned char first_stray_ = 0;
};

}  // namespace simbatch
