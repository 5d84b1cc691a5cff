#include <vector>

#include "builders/kinds.hpp"
#include "cli/commands.hpp"
#include "keys/reference.hpp"
#include "printing/console.hpp"

namespace simbatch {

ExitStatus keys_command(const KeysOptions& options) {
  const std::vector<const keys::KeyTable*> kinds = keys_of_kinds();
  if (options.kind.empty()) {
    print(keys::reference_of_all(kinds));
    return ExitStatus::done;
  }
  Words names;
  for (const keys::KeyTable* kind : kinds) {
    if (names.emplace_back(kind->title) != options.kind) continue;
    print(keys::reference_of_kind(*kind));
    return ExitStatus::done;
  }
  refuse("there is no kind {}{}", quote(options.kind), suggestion_or_choices(options.kind, names));
}

}  // namespace simbatch
