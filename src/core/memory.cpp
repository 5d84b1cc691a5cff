#include "core/memory.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <fstream>
#include <memory>
#include <utility>

#include "core/environment.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace simbatch {
namespace {

std::size_t page_size() { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

/// 0 for a folder that is missing or lies in memory.
double room_on_disk(const std::filesystem::path& folder) {
  struct statfs disk {};
  if (statfs(folder.c_str(), &disk) != 0 || disk.f_type == TMPFS_MAGIC) return 0;
  return static_cast<double>(disk.f_bavail) * static_cast<double>(disk.f_bsize);
}

double soft_limit(int resource) {
  rlimit limit{};
  return getrlimit(resource, &limit) == 0 ? static_cast<double>(limit.rlim_cur) : HUGE_VAL;
}

/// The blocks are claimed now, since a write to a mapping that finds the disk full would kill the process.
bool claim_blocks(int file, std::size_t from, std::size_t to) {
  return static_cast<double>(to) <= soft_limit(RLIMIT_FSIZE) &&
         posix_fallocate(file, static_cast<off_t>(from), static_cast<off_t>(to - from)) == 0;
}

[[noreturn]] void fail_for_room(std::size_t size) {
  fail("{} of data do not fit in {} of memory, and cannot be kept in {}; set TMPDIR to a folder with room for them",
       format_bytes(static_cast<double>(size)), format_bytes(usable_memory()), printable(scratch_folder().string()));
}

}  // namespace

double control_group_limit(const std::filesystem::path& root) {
  double least = HUGE_VAL;
  std::ifstream groups(root / "proc/self/cgroup");
  // A line is number:controllers:path. The second version names no controllers.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    if (!controllers.empty() && controllers != "memory") continue;
    for (auto group = std::filesystem::path(line.substr(second + 1)).relative_path();; group = group.parent_path()) {
      std::ifstream file(root / "sys/fs/cgroup" / controllers / group /
                         (controllers.empty() ? "memory.max" : "memory.limit_in_bytes"));
      if (double limit = 0; file >> limit && limit > 0) least = std::min(least, limit);
      if (group.empty()) break;
    }
  }
  return least;
}

double usable_memory() {
  const double machine = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(page_size());
  return std::min({machine, control_group_limit(), soft_limit(RLIMIT_DATA)});
}

std::filesystem::path scratch_folder() {
  const auto given = environment("TMPDIR");
  return given && room_on_disk(*given) > 0 ? *given : "/var/tmp";
}

double scratch_room() { return std::min(0.9 * room_on_disk(scratch_folder()), soft_limit(RLIMIT_FSIZE)); }

LargeBuffer::~LargeBuffer() {
  if (on_disk()) {
    munmap(data_, size_);
    close(file_);
  } else {
    std::free(data_);
  }
}

void LargeBuffer::swap(LargeBuffer& other) noexcept {
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  std::swap(file_, other.file_);
}

bool LargeBuffer::move_to_disk(std::size_t size) {
  if (static_cast<double>(size) > scratch_room()) return false;
  std::string name = scratch_folder() / "simbatch-XXXXXX";
  const int file = mkostemp(name.data(), O_CLOEXEC);
  if (file < 0) return false;
  unlink(name.c_str());
  void* mapped =
      claim_blocks(file, 0, size) ? mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0) : MAP_FAILED;
  if (mapped == MAP_FAILED) {
    close(file);
    return false;
  }
  if (size_ > 0) std::memcpy(mapped, data_, size_);
  std::free(std::exchange(data_, mapped));
  file_ = file;
  return true;
}

void LargeBuffer::grow(std::size_t size) {
  // Below this, the limits are not worth reading.
  constexpr std::size_t small = std::size_t{16} << 20U;
  if (size <= size_) return;
  const double memory = size > small ? usable_memory() : HUGE_VAL;
  if (on_disk()) {
    void* mapped = claim_blocks(file_, size_, size) ? mremap(data_, size_, size, MREMAP_MAYMOVE) : MAP_FAILED;
    if (mapped == MAP_FAILED) fail_for_room(size);
    data_ = mapped;
  } else if (static_cast<double>(size) <= memory / 2 || !move_to_disk(size)) {
    // This grows a large block by remapping it.
    void* grown = std::realloc(data_, size);
    if (grown == nullptr && static_cast<double>(size) > memory / 2) fail_for_room(size);
    if (grown == nullptr) throw std::bad_alloc();
    data_ = grown;
  }
  size_ = size;
}

void LargeBuffer::discard(std::span<const std::byte> part) const {
  const std::size_t page = page_size();
  void* begin = static_cast<std::byte*>(data_) + (part.data() - static_cast<const std::byte*>(data_));
  std::size_t bytes = part.size();
  if (std::align(page, page, begin, bytes) != nullptr) madvise(begin, bytes / page * page, MADV_DONTNEED);
}

void LargeBuffer::prefetch(std::span<const std::byte> part) const {
  if (!on_disk()) return;
  posix_fadvise(file_, part.data() - static_cast<const std::byte*>(data_), static_cast<off_t>(part.size()),
                POSIX_FADV_WILLNEED);
}

}  // namespace simbatch
