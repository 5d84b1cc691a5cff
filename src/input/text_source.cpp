#include "input/text_source.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

#include "core/error.hpp"

namespace simbatch {
namespace {

using namespace std::string_view_literals;

struct Signature {
  std::string_view bytes;
  const char* meaning;
};

constexpr std::array foreign_formats{
    Signature{"PK\x03\x04"sv, "is an Excel workbook (.xlsx) or another zip archive; save the sheet as CSV"},
    Signature{"\xD0\xCF\x11\xE0"sv, "is an Excel workbook (.xls); save the sheet as CSV"},
    Signature{"\x89HDF"sv, "is an HDF5 file, where text is expected; for a matrix, give `dataset` under [data]"},
    Signature{"BZh91AY"sv, "is packed with bzip2; unpack it, or pack it with gzip"},
    Signature{"\xFD\x37zXZ"sv, "is packed with xz; unpack it, or pack it with gzip"},
    Signature{"\x28\xB5\x2F\xFD"sv, "is packed with zstd; unpack it, or pack it with gzip"},
    Signature{"{\\rtf"sv, "is rich text (RTF); save it as plain text"},
};

constexpr std::array byte_order_marks{
    Signature{"\xFF\xFE\0\0"sv, "UTF-32LE"},
    Signature{"\0\0\xFE\xFF"sv, "UTF-32BE"},
    Signature{"\xFF\xFE"sv, "UTF-16LE"},
    Signature{"\xFE\xFF"sv, "UTF-16BE"},
};

/// Without a mark, UTF-16 shows in the zero that goes with each ASCII character.
const char* unmarked_utf16(std::string_view start) {
  std::array<std::size_t, 2> zeros{};
  start = start.substr(0, 256);
  for (std::size_t i = 0; i < start.size(); ++i) zeros.at(i % 2) += start[i] == '\0' ? 1 : 0;
  if (zeros[0] == 0 && zeros[1] > start.size() / 4) return "UTF-16LE";
  if (zeros[1] == 0 && zeros[0] > start.size() / 4) return "UTF-16BE";
  return nullptr;
}

}  // namespace

class Iconv {
 public:
  explicit Iconv(const char* encoding) : handle_(iconv_open("UTF-8", encoding)) {
    if (reinterpret_cast<std::intptr_t>(handle_) == -1) fail("this system cannot convert text from {}", encoding);
  }
  ~Iconv() { iconv_close(handle_); }
  Iconv(const Iconv&) = delete;
  Iconv& operator=(const Iconv&) = delete;

  /// Moves the whole characters at the start of `bytes` to `text`. Returns false on meeting an invalid one.
  bool convert(std::string& bytes, std::string& text) {
    const std::size_t before = text.size();
    std::size_t unread = bytes.size();
    std::size_t room = 3 * bytes.size();
    text.resize(before + room);
    char* in = bytes.data();
    char* out = text.data() + before;
    const bool valid = iconv(handle_, &in, &unread, &out, &room) != static_cast<std::size_t>(-1) || errno == EINVAL;
    text.resize(text.size() - room);
    bytes.erase(0, bytes.size() - unread);
    return valid;
  }

 private:
  iconv_t handle_;
};

TextSource::TextSource(ByteSource& bytes, std::string name) : bytes_(bytes), name_(std::move(name)) {
  bytes_.append_to(pending_);
  for (const Signature& format : foreign_formats) {
    if (pending_.starts_with(format.bytes)) refuse("{}: {}", name_, format.meaning);
  }
  detect_encoding();
}

TextSource::~TextSource() = default;

void TextSource::detect_encoding() {
  for (const Signature& mark : byte_order_marks) {
    if (!pending_.starts_with(mark.bytes)) continue;
    pending_.erase(0, mark.bytes.size());
    converter_ = std::make_unique<Iconv>(mark.meaning);
    return;
  }
  if (const char* encoding = unmarked_utf16(pending_)) converter_ = std::make_unique<Iconv>(encoding);
  has_utf8_mark_ = pending_.starts_with("\xEF\xBB\xBF");
  while (pending_.starts_with("\xEF\xBB\xBF")) pending_.erase(0, 3);
}

bool TextSource::decode_more(std::string& text) {
  if (!converter_) {
    if (pending_.empty()) return bytes_.append_to(text);
    text += std::exchange(pending_, {});
    return true;
  }
  const std::size_t before = text.size();
  const bool more = bytes_.append_to(pending_);
  if (!converter_->convert(pending_, text) || (!more && !pending_.empty())) {
    refuse("{}: starts as UTF-16 or UTF-32 but is damaged further on; save it again as UTF-8", name_);
  }
  return more || text.size() > before;
}

bool TextSource::append_to(std::string& text) {
  const std::size_t before = text.size();
  if (!decode_more(text)) {
    census_.finish(name_, has_utf8_mark_);
    return false;
  }
  if (text.find('\0', before) != std::string::npos) refuse("{}: is not a text file (it holds zero bytes)", name_);
  unify_line_ends(text, before);
  census_.add(std::string_view(text).substr(before));
  return true;
}

void TextSource::unify_line_ends(std::string& text, std::size_t from) {
  if (!after_return_ && text.find('\r', from) == std::string::npos) return;
  std::size_t kept = from;
  for (std::size_t i = from; i < text.size(); ++i) {
    const char c = text[i];
    if (c != '\n' || !after_return_) text[kept++] = c == '\r' ? '\n' : c;
    after_return_ = c == '\r';
  }
  text.resize(kept);
}

std::string to_utf8(std::string_view text) {
  if (is_utf8(text)) return std::string(text);
  Iconv converter("WINDOWS-1252");
  std::string converted;
  while (!text.empty()) {
    std::string line(text.substr(0, std::min(text.find('\n'), text.size() - 1) + 1));
    text.remove_prefix(line.size());
    if (is_utf8(line)) converted += std::exchange(line, {});
    while (!converter.convert(line, converted)) {
      converted += "\xEF\xBF\xBD";
      line.erase(0, 1);
    }
  }
  return converted;
}

}  // namespace simbatch
