#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "printing/console.hpp"

namespace simbatch {

/// Writes a zip archive from front to back, so it may go down a pipe. It has no dates, so equal content gives equal
/// bytes. Neither a member nor the archive may reach 4 GB.
class ZipWriter {
 public:
  explicit ZipWriter(Sink sink) : sink_(std::move(sink)) {}

  /// `fill` hands the member's content, in pieces, to the sink that it is given.
  void add(const std::string& name, const std::function<void(const Sink&)>& fill);
  void finish();

 private:
  Sink sink_;
  std::string directory_;
  std::uint64_t members_ = 0;
  std::uint64_t offset_ = 0;
};

/// What `fill` hands to its sink, as a gzip file without a date.
std::string gzip(const std::function<void(const Sink&)>& fill);

}  // namespace simbatch
