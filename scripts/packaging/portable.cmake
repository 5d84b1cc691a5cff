# The settings of scripts/packaging/portable, whose conda environment is in the variable PORTABLE_TOOLS.
set(tools $ENV{PORTABLE_TOOLS})
macro(choose name value)
  set(${name} "${value}" CACHE STRING "" FORCE)
endmacro()

choose(CMAKE_PREFIX_PATH ${tools})
choose(CMAKE_DISABLE_FIND_PACKAGE_MPI ON)

# With a C++ library of its own, the program leaves plug-ins and MPI free to load theirs, however new. All must share
# the system's libgcc_s, so that exceptions pass between them.
choose(CMAKE_EXE_LINKER_FLAGS "-static-libstdc++ -Wl,--as-needed,--exclude-libs,ALL")
execute_process(COMMAND $ENV{CXX} -print-file-name=libgomp.a OUTPUT_VARIABLE gomp OUTPUT_STRIP_TRAILING_WHITESPACE)
choose(OpenMP_gomp_LIBRARY ${gomp})
choose(ZLIB_LIBRARY ${tools}/lib/libz.a)
choose(EXPAT_LIBRARY ${tools}/lib/libexpat.a)
choose(xxHash_LIBRARY ${tools}/lib/libxxhash.a)

# h5cc would add curl and OpenSSL, for a driver that simbatch does not use.
choose(HDF5_C_COMPILER_EXECUTABLE false)
choose(HDF5_USE_STATIC_LIBRARIES ON)
choose(CMAKE_CXX_STANDARD_LIBRARIES "\"${tools}/lib/libsz.so\" \"${tools}/lib/libz.a\" -ldl -pthread")
