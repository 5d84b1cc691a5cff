#pragma once

#include <string>
#include <string_view>

namespace simbatch {

bool is_utf8(std::string_view text);

/// Tells UTF-8 with a few stray bytes from text in an older character set, which is valid UTF-8 only by rare accident.
class Utf8Census {
 public:
  /// The pieces may part a character.
  void add(std::string_view piece);
  /// Call after the last piece. Refuses text that has stray bytes and is UTF-8 all the same: by its byte-order mark, or
  /// because it has at least as many whole characters beyond ASCII as runs of stray bytes.
  void finish(const std::string& file, bool has_mark);

 private:
  void scan(std::string_view text, bool is_last);

  std::string unfinished_;
  std::size_t characters_ = 0;
  std::size_t stray_runs_ = 0;
  bool within_run_ = false;
  /// Lines are counted up to the first stray byte.
  std::size_t line_ = 1;
  unsigned char first_stray_ = 0;
};

}  // namespace simbatch
