#include "input/encodings.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <map>
#include <utility>

#include "core/error.hpp"
#include "core/text.hpp"
#include "input/utf8.hpp"

namespace simbatch {
namespace {

bool is_open(iconv_t handle) { return reinterpret_cast<std::intptr_t>(handle) != -1; }

unsigned byte_at(std::string_view text, std::size_t at) {
  return at < text.size() ? static_cast<unsigned char>(text[at]) : 0;
}

bool is_ascii_letter(unsigned byte) { return (byte | 0x20U) >= 'a' && (byte | 0x20U) <= 'z'; }

/// Western text has an accented letter or two among plain ones. The other scripts have whole words beyond ASCII.
bool looks_western(std::string_view text) {
  std::size_t western = 0;
  std::size_t foreign = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::size_t start = at;
    while (byte_at(text, at) >= 0x80) ++at;
    const std::size_t run = at - start;
    const bool in_word = is_ascii_letter(byte_at(text, start - 1)) || is_ascii_letter(byte_at(text, at));
    // These start the commonest characters of Shift-JIS, whose second byte may be ASCII, and are rare in the West.
    const bool is_japanese =
        std::string_view("\x81\x82\x83\x88\x89\x8D\x8F\x90").find(text[start]) != std::string::npos;
    // A sign may be repeated, or go with a no-break space.
    const bool is_one_sign = text.substr(start, run).find_first_not_of(text[start]) == std::string::npos ||
                             (run == 2 && (text[start] == '\xA0' || text[start + 1] == '\xA0'));
    (is_japanese || (!is_one_sign && run >= (in_word ? 3 : 2)) ? foreign : western) += run;
  }
  return foreign <= std::max<std::size_t>(western, 1);
}

/// A character beyond ASCII: its bytes, and roughly its share among such characters of a language.
struct Likelihood {
  std::size_t size;
  double share;
};

constexpr double unusual_character = 1e-7;

Likelihood in_russian(std::string_view text, std::size_t at) {
  // In thousandths, in the order of the alphabet.
  constexpr std::array<double, 32> letters{80, 16, 45, 17, 30, 85, 9, 16, 74, 12, 35, 44, 32, 67, 110, 28,
                                           47, 55, 63, 26, 3,  10, 5, 14, 7,  4,  1,  19, 17, 3,  6,   20};
  const unsigned byte = byte_at(text, at);
  const unsigned before = byte_at(text, at - 1);
  // These are the letters of Ukrainian and Belarusian, yo, and the number sign.
  if (byte < 0xC0)
    return {1, std::string_view("\xA8\xB8\xB3\xBF\xBA\xA2\xB9").find(text[at]) == std::string::npos ? 1e-4 : 2e-3};
  const bool is_capital = byte < 0xE0;
  const double of_case = before >= 0xE0 ? (is_capital ? 0.002 : 1) : 0.5;
  return {1, of_case * letters.at(byte % 32) / 1000};
}

Likelihood in_chinese(std::string_view text, std::size_t at) {
  const unsigned lead = byte_at(text, at);
  if (byte_at(text, at + 1) < 0xA1 || lead < 0xA1) return {2, unusual_character};
  return {2, lead >= 0xB0 && lead <= 0xD7 ? 0.95 / 3755 : lead <= 0xA3 ? 1e-4 : 3e-6};
}

Likelihood in_korean(std::string_view text, std::size_t at) {
  const unsigned lead = byte_at(text, at);
  if (byte_at(text, at + 1) < 0xA1 || lead < 0xA1) return {2, unusual_character};
  return {2, lead >= 0xB0 && lead <= 0xC8 ? 0.95 / 2350 : lead <= 0xA3 ? 1e-4 : 1e-6};
}

Likelihood in_japanese(std::string_view text, std::size_t at) {
  const unsigned lead = byte_at(text, at);
  const bool is_narrow_kana = lead >= 0xA1 && lead <= 0xDF;
  if (is_narrow_kana) return {1, 1e-3};
  return {2, lead <= 0x83 ? 1e-3 : lead >= 0x88 && lead <= 0x98 ? 0.6 / 2965 : 3e-6};
}

}  // namespace

Iconv::Iconv(const std::string& encoding) : handle_(iconv_open("UTF-8", encoding.c_str())) {
  if (!is_open(handle_)) fail("this system cannot convert text from {}", encoding);
}

bool Iconv::convert(std::string& bytes, std::string& text) {
  const std::size_t before = text.size();
  std::size_t unread = bytes.size();
  std::size_t room = 4 * bytes.size();
  text.resize(before + room);
  char* in = bytes.data();
  char* out = text.data() + before;
  const bool valid = iconv(handle_, &in, &unread, &out, &room) != static_cast<std::size_t>(-1) || errno == EINVAL;
  text.resize(text.size() - room);
  bytes.erase(0, bytes.size() - unread);
  return valid;
}

std::string known_encoding(std::string_view name) {
  // Windows writes supersets of the Asian standards under their names.
  static const std::map<std::string, std::string> aliases{
      {"latin-1", "latin1"},  {"utf-8-sig", "utf-8"}, {"utf-8-bom", "utf-8"}, {"mac-roman", "macintosh"},
      {"shift-jis", "cp932"}, {"sjis", "cp932"},      {"euc-kr", "cp949"},    {"gb2312", "gbk"}};
  std::string spelling = lower_case(name);
  std::ranges::replace(spelling, '_', '-');
  if (aliases.contains(spelling)) spelling = aliases.at(spelling);
  // An empty name stands for the locale's, and a slash starts options that drop characters.
  if (spelling.empty() || spelling.find('/') != std::string::npos) return "";
  iconv_t handle = iconv_open("UTF-8", spelling.c_str());
  if (!is_open(handle)) return "";
  iconv_close(handle);
  return spelling;
}

std::string guess_encoding(std::string_view text) {
  if (looks_western(text)) return "";
  using Language = Likelihood (*)(std::string_view, std::size_t);
  constexpr std::array<std::pair<const char*, Language>, 4> candidates{
      {{"windows-1251", in_russian}, {"gbk", in_chinese}, {"cp949", in_korean}, {"cp932", in_japanese}}};
  std::string best;
  double best_score = -HUGE_VAL;
  for (const auto& [encoding, language] : candidates) {
    std::string bytes(text);
    std::string converted;
    if (known_encoding(encoding).empty() || !Iconv(encoding).convert(bytes, converted)) continue;
    double score = 0;
    for (std::size_t at = 0; at < text.size();) {
      const Likelihood next = byte_at(text, at) < 0x80 ? Likelihood{1, 1} : language(text, at);
      score += next.share == 1 ? 0 : std::log(next.share);
      at += next.size;
    }
    if (score <= best_score) continue;
    best = encoding;
    best_score = score;
  }
  return best;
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
