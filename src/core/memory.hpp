#pragma once

#include <cstddef>
#include <filesystem>
#include <span>

namespace simbatch {

/// The least limit in bytes on this process's control groups and those above them, or infinity. `root` is that of the
/// file system.
double control_group_limit(const std::filesystem::path& root = "/");

/// The bytes that this process may use: the machine's, or fewer if its control group or `ulimit -d` says so.
double usable_memory();

/// TMPDIR, or /var/tmp where that is not set or lies in memory itself.
std::filesystem::path scratch_folder();

/// The bytes that a file there may take.
double scratch_room();

/// Bytes that can grow without being copied. Beyond half the usable memory they lie in a scratch file, of which the
/// system keeps in memory what fits. The file has no name, so it ends with the process.
class LargeBuffer {
 public:
  LargeBuffer() = default;
  LargeBuffer(LargeBuffer&& other) noexcept { swap(other); }
  LargeBuffer& operator=(LargeBuffer&& other) noexcept {
    swap(other);
    return *this;
  }
  ~LargeBuffer();

  /// Keeps the content. The new bytes are not set.
  void grow(std::size_t size);

  [[nodiscard]] void* data() const { return data_; }
  [[nodiscard]] bool on_disk() const { return file_ >= 0; }

  /// Gives the whole pages within a part back to the system. Their content is then undefined.
  void discard(std::span<const std::byte> part) const;
  /// Starts to read a part from the disk, if that is where it is.
  void prefetch(std::span<const std::byte> part) const;

 private:
  void swap(LargeBuffer& other) noexcept;
  /// False if there is no room, and the bytes stay in memory.
  bool move_to_disk(std::size_t size);

  void* data_ = nullptr;
  std::size_t size_ = 0;
  int file_ = -1;
};

}  // namespace simbatch
