#pragma once

#include "keys/key_table.hpp"

// The keys of each table of a job. A reader accepts only these, with `setting.allow(keys::power.names())`, and
// `simbatch keys` prints them. After a change, write docs/keys.md anew with that command.
namespace simbatch::keys {

// In common_keys.cpp.
extern const KeyTable every_job;
extern const KeyTable slurm;
extern const KeyTable sweep;
extern const KeyTable sweep_range;
extern const KeyTable limits;
extern const KeyTable table_file;
extern const KeyTable matrix_file;

// In estimate_keys.cpp.
extern const KeyTable estimate;
extern const KeyTable variance_reduction;
extern const KeyTable estimate_stop;
extern const KeyTable model;
extern const KeyTable model_data;
extern const KeyTable power;
extern const KeyTable integral;
extern const KeyTable integral_range;
extern const KeyTable vegas;

// In event_keys.cpp.
extern const KeyTable event_model;
extern const KeyTable event_limits;
extern const KeyTable with_arrivals;
extern const KeyTable rate_steps;
extern const KeyTable queue;
extern const KeyTable source;
extern const KeyTable recorded_source;
extern const KeyTable station;
extern const KeyTable resource;
extern const KeyTable shifts;
extern const KeyTable service_batch;
extern const KeyTable breakdowns;
extern const KeyTable profile;
extern const KeyTable insurance;
extern const KeyTable repair;
extern const KeyTable inventory;
extern const KeyTable plugin;

// In test_keys.cpp.
extern const KeyTable test_stop;
extern const KeyTable splitting;
extern const KeyTable goodness_of_fit;
extern const KeyTable fit_data;
extern const KeyTable contingency;
extern const KeyTable counts_data;
extern const KeyTable individuals_data;
extern const KeyTable poisson_process;
extern const KeyTable events_data;
extern const KeyTable tested_steps;
extern const KeyTable tail;

// In resampling_keys.cpp.
extern const KeyTable permutation;
extern const KeyTable feature_matrix;
extern const KeyTable feature_columns;
extern const KeyTable feature_images;
extern const KeyTable ranked_list;
extern const KeyTable permutation_design;
extern const KeyTable design_table;
extern const KeyTable clusters;
extern const KeyTable sets;
extern const KeyTable bootstrap;
extern const KeyTable bootstrap_stop;
extern const KeyTable bootstrap_design;

// In distance_keys.cpp.
extern const KeyTable permanova;
extern const KeyTable permanova_design;
extern const KeyTable mantel;
extern const KeyTable mantel_design;
extern const KeyTable distance_file;
extern const KeyTable distance_columns;

}  // namespace simbatch::keys
