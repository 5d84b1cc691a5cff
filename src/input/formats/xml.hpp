#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "input/formats/zip.hpp"

namespace simbatch {

/// An element's opening tag. The names of elements and attributes are given without their prefixes.
struct XmlTag {
  std::string_view name;
  /// Names and values by turns, up to a null.
  const char** attributes;

  /// Empty if the attribute is not there.
  [[nodiscard]] std::string_view operator[](std::string_view attribute) const;
};

using XmlOpen = std::function<void(const XmlTag&)>;
/// Takes an element's name, and the text since the last tag.
using XmlClose = std::function<void(std::string_view, std::string_view)>;

/// Goes through a member of an archive without holding it whole. `file` begins each message.
void read_xml(const ZipArchive& archive, const std::string& member, const std::string& file, const XmlOpen& open,
              const XmlClose& close = {});

}  // namespace simbatch
