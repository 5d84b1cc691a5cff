#include "input/formats/zip.hpp"

#include <zlib.h>

#include <memory>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "core/text.hpp"
#include "input/formats/binary.hpp"

namespace simbatch {
namespace {

/// False if the data is damaged.
bool inflate_member(std::string_view packed, const std::function<void(std::string_view)>& use) {
  z_stream stream{};
  if (inflateInit2(&stream, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, inflateEnd);
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
  stream.avail_in = static_cast<uInt>(packed.size());
  std::string piece(1U << 18U, '\0');
  int status = Z_OK;
  while (status == Z_OK) {
    leave_if_signalled();
    stream.next_out = reinterpret_cast<Bytef*>(piece.data());
    stream.avail_out = static_cast<uInt>(piece.size());
    status = inflate(&stream, Z_NO_FLUSH);
    use(std::string_view(piece).substr(0, piece.size() - stream.avail_out));
  }
  return status == Z_STREAM_END;
}

}  // namespace

ZipArchive::ZipArchive(std::string_view bytes, std::string name) : bytes_(bytes), name_(std::move(name)) {
  const std::size_t end = bytes.rfind("PK\x05\x06");
  if (end == std::string_view::npos) {
    refuse(
        "{}: starts like a workbook (.xlsx) or another zip archive, but is cut short; copy it again, or save it as CSV",
        name_);
  }
  std::size_t at = field(end + 16, 4);
  if (at == UINT32_MAX) refuse("{}: is a ZIP64 archive, which cannot be read; save the sheet as CSV", name_);
  for (std::size_t left = field(end + 10, 2); left > 0; --left) {
    if (part(at, 4) != "PK\x01\x02") refuse("{}: the zip archive's directory is damaged", name_);
    records_[lower_case(part(at + 46, field(at + 28, 2)))] = at;
    at += 46 + field(at + 28, 2) + field(at + 30, 2) + field(at + 32, 2);
  }
}

std::string_view ZipArchive::part(std::size_t offset, std::size_t size) const {
  if (offset + size > bytes_.size()) refuse("{}: the zip archive is cut short or damaged", name_);
  return bytes_.substr(offset, size);
}

std::size_t ZipArchive::field(std::size_t offset, std::size_t size) const { return unsigned_from(part(offset, size)); }

bool ZipArchive::has(const std::string& member) const { return records_.contains(lower_case(member)); }

void ZipArchive::unpack(const std::string& member, const std::function<void(std::string_view)>& use) const {
  constexpr std::size_t small_member = 10'000'000;
  if (!has(member)) refuse("{}: is damaged: it lacks its part {}", name_, quote(member));
  const std::size_t record = records_.at(lower_case(member));
  const std::size_t method = field(record + 10, 2);
  const std::size_t packed_size = field(record + 20, 4);
  const std::size_t size = field(record + 24, 4);
  if ((field(record + 8, 2) & 1U) != 0 || (method != 0 && method != Z_DEFLATED))
    refuse("{}: {} is encrypted, or packed by an unusual method; save the workbook again", name_, quote(member));
  if (size > largest_member || size > std::max(small_member, greatest_ratio * packed_size)) {
    refuse("{}: {} would unpack to {}; the limit is {}, and {} times its packed size", name_, quote(member),
           format_bytes(static_cast<double>(size)), format_bytes(largest_member), greatest_ratio);
  }
  const std::size_t start = field(record + 42, 4);
  const std::string_view packed = part(start + 30 + field(start + 26, 2) + field(start + 28, 2), packed_size);
  std::size_t unpacked = 0;
  uLong checksum = 0;
  const auto check_and_use = [&](std::string_view piece) {
    unpacked += piece.size();
    if (unpacked > size) refuse("{}: {} is damaged: it is longer than the archive says", name_, quote(member));
    checksum = crc32_z(checksum, reinterpret_cast<const Bytef*>(piece.data()), piece.size());
    use(piece);
  };
  if (method == 0) check_and_use(packed);
  if ((method != 0 && !inflate_member(packed, check_and_use)) || unpacked != size || checksum != field(record + 16, 4))
    refuse("{}: {} is damaged: it fails its checksum", name_, quote(member));
}

}  // namespace simbatch
