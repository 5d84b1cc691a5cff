#pragma once

#include "input/formats/formats.hpp"

// The reader of each format. Those of binary formats leave it to `read_data_file` to tidy the names.
namespace simbatch {

LoadedMatrix read_distance_text(ByteSource& bytes, const DataFile& file);
Matrix read_gct(DataFile& file);
Matrix read_geo(DataFile& file);
Matrix read_long_table(ByteSource& bytes, const MatrixRequest& request, Words& warnings);
LoadedMatrix read_matrix_market(DataFile& file);
LoadedMatrix read_numpy(DataFile& file);
LoadedMatrix read_plink(DataFile& file);
LoadedMatrix read_nifti(DataFile& file);
LoadedMatrix read_anndata(DataFile& file);
LoadedMatrix read_hdf5_dataset(DataFile& file);

SampleTable read_gct_samples(DataFile& file);
SampleTable read_geo_samples(DataFile& file);
SampleTable read_plink_samples(DataFile& file);
/// Only the index and the `wanted` columns of `obs` are filled.
SampleTable read_anndata_samples(DataFile& file, const Words& wanted);

}  // namespace simbatch
