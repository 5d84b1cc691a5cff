#include "printing/zip_writer.hpp"

#include <zlib.h>

#include <memory>
#include <new>

namespace simbatch {
namespace {

std::string zip_field(std::uint64_t value, unsigned bytes) {
  if (value >> (8 * bytes) != 0)
    refuse("this is too much for a workbook; keep less with --where or --columns, or use --format csv");
  std::string field;
  for (unsigned i = 0; i < bytes; ++i) field += static_cast<char>(value >> (8 * i));
  return field;
}

struct PackedMember {
  std::string bytes;
  std::uint64_t size = 0;
  std::uint32_t checksum = 0;
};

PackedMember pack_member(const std::function<void(const Sink&)>& fill) {
  z_stream stream{};
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, -MAX_WBITS, 8, Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, deflateEnd);
  PackedMember member;
  std::string room(1U << 16U, '\0');
  const auto pack = [&](std::string_view piece, int flush) {
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(piece.data()));
    stream.avail_in = static_cast<uInt>(piece.size());
    if (!piece.empty())
      member.checksum = static_cast<std::uint32_t>(crc32(member.checksum, stream.next_in, stream.avail_in));
    member.size += piece.size();
    for (bool is_full = true; is_full; is_full = stream.avail_out == 0) {
      stream.next_out = reinterpret_cast<Bytef*>(room.data());
      stream.avail_out = static_cast<uInt>(room.size());
      deflate(&stream, flush);
      member.bytes.append(room, 0, room.size() - stream.avail_out);
    }
  };
  fill([&](std::string_view piece) { pack(piece, Z_NO_FLUSH); });
  pack("", Z_FINISH);
  return member;
}

}  // namespace

std::string gzip(const std::function<void(const Sink&)>& fill) {
  const PackedMember member = pack_member(fill);
  return std::string("\x1f\x8b\x08\0\0\0\0\0\0\xff", 10) + member.bytes + zip_field(member.checksum, 4) +
         zip_field(member.size & UINT32_MAX, 4);
}

void ZipWriter::add(const std::string& name, const std::function<void(const Sink&)>& fill) {
  constexpr unsigned version = 20;
  constexpr unsigned first_day_of_1980 = 0x21;
  const PackedMember member = pack_member(fill);
  // The fields that a member's header and its record in the directory share. Flags, time and extras are 0.
  const std::string shared = zip_field(version, 2) + zip_field(0, 2) + zip_field(Z_DEFLATED, 2) + zip_field(0, 2) +
                             zip_field(first_day_of_1980, 2) + zip_field(member.checksum, 4) +
                             zip_field(member.bytes.size(), 4) + zip_field(member.size, 4) + zip_field(name.size(), 2) +
                             zip_field(0, 2);
  directory_ += "PK\x01\x02" + zip_field(version, 2) + shared + std::string(10, '\0') + zip_field(offset_, 4) + name;
  const std::string header = "PK\x03\x04" + shared + name;
  sink_(header);
  sink_(member.bytes);
  offset_ += header.size() + member.bytes.size();
  ++members_;
}

void ZipWriter::finish() {
  sink_(directory_ + "PK\x05\x06" + zip_field(0, 4) + zip_field(members_, 2) + zip_field(members_, 2) +
        zip_field(directory_.size(), 4) + zip_field(offset_, 4) + zip_field(0, 2));
}

}  // namespace simbatch
