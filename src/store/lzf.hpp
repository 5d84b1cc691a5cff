#pragma once

namespace simbatch::hdf5 {

/// Lets the library read datasets that are compressed with LZF, the filter that comes with h5py.
void register_lzf();

}  // namespace simbatch::hdf5
