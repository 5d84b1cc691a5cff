#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "core/parallel.hpp"
#include "core/study.hpp"
#include "input/data_source.hpp"
#include "keys/key_table.hpp"

namespace simbatch {

/// The keys at the top of a job, for each kind.
std::vector<const keys::KeyTable*> keys_of_kinds();

/// Checks the whole job and its data, and refuses it with the place and cause of the first fault.
std::unique_ptr<Study> build_study(const Job& job, DataSource& data);

/// For a job whose building has ended in `DataTooLarge`: refuses the faults that were still to come and need no data.
void check_keys_read_after_data(const Job& job, DataSource& data);

/// Each key of a valid job that bears on its results, by its dotted path, with its value in one spelling.
std::map<std::string, std::string> result_settings(const Job& job);

}  // namespace simbatch
