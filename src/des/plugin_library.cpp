#include "des/plugin_library.hpp"

#include <dlfcn.h>
#include <elf.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>
#include <cstdint>
#include <cstring>
#include <string>

#include "core/error.hpp"
#include "core/math_use.hpp"

namespace simbatch {

namespace {

/// The loader would crash on a file that lacks its end, where the table of sections is.
bool is_cut_short(std::string_view bytes) {
  Elf64_Ehdr header{};
  if (bytes.size() < sizeof header) return true;
  std::memcpy(&header, bytes.data(), sizeof header);
  return header.e_ident[EI_CLASS] == ELFCLASS64 &&
         header.e_shoff + std::uint64_t{header.e_shnum} * header.e_shentsize > bytes.size();
}

void* load(std::string_view bytes) {
  if (!bytes.starts_with(ELFMAG))
    throw std::runtime_error("it is not a shared library; name the .so file that the build makes");
  if (is_cut_short(bytes)) throw std::runtime_error("it is cut short; build it again");
  // The descriptor stays open: the loader knows a library by its path, which must never come to mean another.
  const int file = memfd_create("simbatch-plugin", MFD_CLOEXEC);
  for (ssize_t written = 0; !bytes.empty(); bytes.remove_prefix(written)) {
    written = file < 0 ? -1 : write(file, bytes.data(), bytes.size());
    if (written <= 0) throw std::runtime_error("it cannot be copied into memory: " + system_message());
  }
  const std::string path = fmt::format("/proc/self/fd/{}", file);
  if (void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  const std::string cause = dlerror();
  throw std::runtime_error("it cannot be loaded: " +
                           (cause.starts_with(path + ": ") ? cause.substr(path.size() + 2) : cause));
}

}  // namespace

PluginLibrary::PluginLibrary(std::string_view bytes) {
  // Its calls do not pass through this program.
  MathUse::note<math_functions_of("libm")>();
  void* library = load(bytes);
  const auto interface = reinterpret_cast<int (*)()>(dlsym(library, "simbatch_plugin_interface"));
  make_ = reinterpret_cast<decltype(make_)>(dlsym(library, "simbatch_make_plugin"));
  if (interface != nullptr && interface() != plugin_interface) {
    throw std::runtime_error(fmt::format(
        "it was built for interface version {}, and this simbatch has version {}; build it again with these headers",
        interface(), plugin_interface));
  }
  if (interface == nullptr || make_ == nullptr)
    throw std::runtime_error("it is not a simbatch plug-in; its source needs the line SIMBATCH_PLUGIN(YourClass)");
}

}  // namespace simbatch
