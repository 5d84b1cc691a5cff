#include "input/gzip.hpp"

#include <zlib.h>

#include <new>
#include <utility>

#include "core/error.hpp"
#include "core/signals.hpp"

namespace simbatch {
namespace {

constexpr std::size_t packed_piece = 1U << 16U;
constexpr std::size_t bgzip_header_size = 16;

/// What tapes, transfers and editors leave at the end of a file.
constexpr std::string_view padding{"\0 \t\r\n\x1A\xFF", 7};

bool starts_bgzip_block(std::string_view bytes) {
  constexpr char has_extra_field = 4;
  return bytes.size() >= bgzip_header_size && (bytes[3] & has_extra_field) != 0 &&
         bytes.substr(12, 4) == std::string_view("BC\2\0", 4);
}

}  // namespace

struct GzipReader::Inflater : z_stream {
  Inflater() : z_stream{} {
    constexpr int gzip_only = 16;
    if (inflateInit2(this, MAX_WBITS + gzip_only) != Z_OK) throw std::bad_alloc();
  }
  ~Inflater() { inflateEnd(this); }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;
};

GzipReader::GzipReader(std::string name, std::string start, Read read)
    : name_(std::move(name)),
      read_(std::move(read)),
      packed_(std::move(start)),
      inflater_(std::make_unique<Inflater>()) {}

GzipReader::~GzipReader() = default;

std::string_view GzipReader::at_least(std::size_t count) {
  if (packed_.size() - used_ < count) {
    leave_if_signalled();
    packed_.erase(0, std::exchange(used_, 0));
    const std::size_t kept = packed_.size();
    packed_.resize(kept + packed_piece);
    packed_.resize(kept + read_(std::span(packed_).subspan(kept)));
  }
  return std::string_view(packed_).substr(used_);
}

bool GzipReader::start_next_member() {
  std::string_view rest = at_least(bgzip_header_size);
  if (rest.starts_with(signature)) {
    inflateReset(inflater_.get());
    ++members_;
    expects_block_ = starts_bgzip_block(rest);
    return true;
  }
  for (; !rest.empty(); rest = at_least(1)) {
    if (rest.find_first_not_of(padding) != std::string_view::npos) {
      refuse("{}: stray bytes follow gzip member {}, so what comes after them would be lost; pack the data again",
             name_, members_);
    }
    used_ += rest.size();
  }
  if (expects_block_) refuse("{}: the gzip data is cut short: it lacks the block with which bgzip ends a file", name_);
  return false;
}

std::size_t GzipReader::unpack(std::span<char> out) {
  z_stream& stream = *inflater_;
  stream.next_out = reinterpret_cast<Bytef*>(out.data());
  stream.avail_out = static_cast<uInt>(out.size());
  while (stream.avail_out > 0 && (within_member_ || start_next_member())) {
    const std::size_t available = at_least(1).size();
    stream.next_in = reinterpret_cast<Bytef*>(packed_.data() + used_);
    stream.avail_in = static_cast<uInt>(available);
    const int status = inflate(&stream, Z_NO_FLUSH);
    if (status == Z_MEM_ERROR) throw std::bad_alloc();
    if (status != Z_OK && status != Z_STREAM_END)
      refuse("{}: the gzip data is {}", name_, status == Z_BUF_ERROR ? "cut short" : "damaged");
    used_ += available - stream.avail_in;
    within_member_ = status != Z_STREAM_END;
    if (!within_member_ && stream.total_out == 0) expects_block_ = false;
  }
  return out.size() - stream.avail_out;
}

}  // namespace simbatch
