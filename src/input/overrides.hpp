#pragma once

#include <optional>

#include "input/setting.hpp"

namespace simbatch {

/// Puts the entries of `changes` into a table. Where both have a table under one key, those merge in turn.
void merge_settings(Setting& table, Setting changes);

/// Whether a path of keys leads into the [[station]], [[source]] or [[resource]] tables of a job.
bool leads_into_named_tables(const Setting& root, const Words& path);

/// For such a path. It is `station.NAME.KEY...`, or `station.KEY...` if there is only one station. A table without a
/// `name` goes by its kind and its number from 1, as in `source2`, or by its kind alone if it is the only one.
/// Returns the setting that is replaced, if there is one.
std::optional<Setting> set_in_named_table(Setting& root, const Words& path, Setting value);

}  // namespace simbatch
