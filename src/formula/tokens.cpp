#include "formula/tokens.hpp"

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/text.hpp"
#include "formula/syntax.hpp"

namespace simbatch::formula {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool starts_name(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }
bool continues_name(char c) { return starts_name(c) || is_digit(c); }

/// Longer ones first.
constexpr std::array<std::string_view, 25> symbols{"%*%", "<=", ">=", "==", "!=", "+", "-", "*", "/",
                                                   "%",   "^",  "<",  ">",  "=",  "~", "(", ")", "[",
                                                   "]",   "{",  "}",  ",",  ":",  ";", "."};

/// What other languages write, and what this one does.
constexpr std::array<std::array<std::string_view, 2>, 11> foreign_spellings{{{"**", "^"},
                                                                             {"&&", "and"},
                                                                             {"||", "or"},
                                                                             {"&", "and"},
                                                                             {"|", "or"},
                                                                             {"%%", "%"},
                                                                             {"//", "# for a comment"},
                                                                             {"+=", "x = x + ..."},
                                                                             {"−", "-"},
                                                                             {"×", "*"},
                                                                             {"π", "pi"}}};

Token read_number(std::string_view rest, std::size_t offset) {
  Token token{Token::Kind::number, {}, offset};
  const auto [stop, error] = fast_float::from_chars(rest.data(), rest.data() + rest.size(), token.number);
  token.text = rest.substr(0, static_cast<std::size_t>(stop - rest.data()));
  if (error != std::errc{} || std::isinf(token.number))
    throw Fault(offset, "this is not a number that a double can hold");
  if (token.text.size() < rest.size() && starts_name(*stop)) {
    throw Fault(offset + token.text.size(), "a name follows a number; write * to multiply");
  }
  return token;
}

Token read_token(std::string_view rest, std::size_t offset) {
  if (is_digit(rest[0]) || (rest[0] == '.' && rest.size() > 1 && is_digit(rest[1]))) return read_number(rest, offset);
  if (starts_name(rest[0])) {
    return {Token::Kind::name, {rest.begin(), std::ranges::find_if_not(rest, continues_name)}, offset};
  }
  if (rest[0] == '"' || rest[0] == '\'') {
    const std::size_t end = rest.find_first_of(std::string{rest[0], '\n'}, 1);
    if (end == std::string_view::npos || rest[end] == '\n') throw Fault(offset, "this quote is not closed");
    return {Token::Kind::text, rest.substr(0, end + 1), offset};
  }
  for (const auto& [foreign, own] : foreign_spellings) {
    if (rest.starts_with(foreign)) throw Fault(offset, fmt::format("write {} in place of {}", own, foreign));
  }
  for (const std::string_view symbol : symbols) {
    if (rest.starts_with(symbol)) return {Token::Kind::symbol, symbol, offset};
  }
  std::size_t length = 1;
  while (length < rest.size() && (rest[length] & 0xC0) == 0x80) ++length;
  throw Fault(offset, fmt::format("unexpected character {}{}", quote(rest.substr(0, length)),
                                  rest[0] == '!' ? "; write not"
                                  : length > 1   ? "; names are in ASCII"
                                                 : ""));
}

}  // namespace

bool is_identifier(std::string_view text) {
  return !text.empty() && starts_name(text.front()) && std::ranges::all_of(text, continues_name);
}

std::vector<Token> tokenise(std::string_view text) {
  std::vector<Token> tokens;
  int open_brackets = 0;
  for (std::size_t at = 0; at < text.size();) {
    if (text[at] == '#') {
      at = std::min(text.find('\n', at), text.size());
    } else if (text[at] == '\n' && open_brackets <= 0) {
      tokens.push_back({Token::Kind::line_end, "\n", at++});
    } else if (std::string_view(" \t\r\n").find(text[at]) != std::string_view::npos) {
      ++at;
    } else if (text.substr(at).starts_with("\xC2\xA0")) {
      at += 2;
    } else {
      const Token& token = tokens.emplace_back(read_token(text.substr(at), at));
      at += token.text.size();
      if (token.text == "(" || token.text == "[") ++open_brackets;
      if (token.text == ")" || token.text == "]") --open_brackets;
    }
  }
  tokens.push_back({Token::Kind::end, "", text.find_last_not_of(" \t\r\n") + 1});
  return tokens;
}

}  // namespace simbatch::formula
