#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace simbatch {

/// Unpacks all the members of a gzip file. zlib's own `gzread` takes anything unknown after a member for the end, which
/// would lose the rest unnoticed. Here only padding may follow the last member.
class GzipReader {
 public:
  static constexpr std::string_view signature = "\x1F\x8B";

  /// Fills its argument with the file's next bytes, short only at the end, and returns their count.
  using Read = std::function<std::size_t(std::span<char>)>;

  /// `start` is what has been read of the file already. `name` begins each message.
  GzipReader(std::string name, std::string start, Read read);
  ~GzipReader();
  GzipReader(const GzipReader&) = delete;
  GzipReader& operator=(const GzipReader&) = delete;

  /// Like a `Read`, for the unpacked content.
  std::size_t unpack(std::span<char> out);

 private:
  struct Inflater;

  /// The packed bytes in hand, which are at least `count` unless the file ends first.
  std::string_view at_least(std::size_t count);
  bool start_next_member();

  std::string name_;
  Read read_;
  std::string packed_;
  std::size_t used_ = 0;
  std::unique_ptr<Inflater> inflater_;
  std::size_t members_ = 0;
  bool within_member_ = false;
  /// The last member was one of bgzip's blocks and had content. bgzip ends a file with an empty one.
  bool expects_block_ = false;
};

}  // namespace simbatch
