# A module is a folder. It may include the headers of the modules that it USES, which keeps dependencies one-way.
function(simbatch_module name)
  cmake_parse_arguments(PARSE_ARGV 1 module "COLD" "" "USES;LIBRARIES")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
  add_library(simbatch_${name} STATIC ${sources})
  target_include_directories(simbatch_${name} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
  list(TRANSFORM module_USES PREPEND simbatch_)
  target_link_libraries(simbatch_${name} PUBLIC ${module_USES} fmt::fmt PRIVATE ${module_LIBRARIES})
  if(module_COLD)
    # Little time is spent here at run time, so the build is made quick instead.
    target_compile_options(simbatch_${name} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
endfunction()

# What a plug-in links to. It is headers only.
add_library(simbatch_plugin INTERFACE)
add_library(simbatch::plugin ALIAS simbatch_plugin)
set_target_properties(simbatch_plugin PROPERTIES EXPORT_NAME plugin)
target_include_directories(simbatch_plugin INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(simbatch_plugin INTERFACE cxx_std_20)
target_compile_options(simbatch_plugin INTERFACE $<INSTALL_INTERFACE:-ffp-contract=off>)

simbatch_module(core LIBRARIES xxHash)
simbatch_module(simd USES core LIBRARIES hwy::hwy Sleef Xbyak)
simbatch_module(random USES core simd LIBRARIES Boost::headers)
simbatch_module(stats USES core simd LIBRARIES Boost::headers)
simbatch_module(formula USES random LIBRARIES FastFloat)
simbatch_module(store COLD USES core LIBRARIES HDF5::HDF5)
simbatch_module(input USES store LIBRARIES tomlplusplus::tomlplusplus FastFloat ZLIB::ZLIB EXPAT::EXPAT Iconv::Iconv)
simbatch_module(inference USES formula stats LIBRARIES Boost::headers)
simbatch_module(estimation USES random stats)
simbatch_module(des USES estimation LIBRARIES ${CMAKE_DL_LIBS})
target_link_libraries(simbatch_des PUBLIC simbatch::plugin)
simbatch_module(keys COLD USES core)
simbatch_module(builders COLD USES des formula inference input keys)
simbatch_module(engine COLD USES core LIBRARIES OpenMP::OpenMP_CXX Threads::Threads ${CMAKE_DL_LIBS})
target_compile_definitions(simbatch_engine PRIVATE SIMBATCH_DEFAULT_MPI="${default_mpi}"
  SIMBATCH_LIBRARY_ARCHITECTURE="${CMAKE_LIBRARY_ARCHITECTURE}")
simbatch_module(printing COLD USES builders LIBRARIES ZLIB::ZLIB)
simbatch_module(slurm COLD USES engine printing)
simbatch_module(running COLD USES slurm)
simbatch_module(cli COLD USES running LIBRARIES CLI11::CLI11)

# Kernels are built for AVX-512, AVX2, NEON and plain scalars, and chosen at start-up. To that end each file includes
# itself, and so must a unit that joins several of them.
function(simbatch_join_kernels name)
  set(unit ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  set(name_itself "#undef HWY_TARGET_INCLUDE\n#define HWY_TARGET_INCLUDE \"${unit}\"\n")
  list(TRANSFORM ARGN REPLACE "(.+)" "#include \"\\1\"\n" OUTPUT_VARIABLE includes)
  string(JOIN "" text "${name_itself}" "#include <hwy/foreach_target.h>\n" ${includes} "${name_itself}")
  file(CONFIGURE OUTPUT ${unit} CONTENT "${text}" @ONLY)
  set_source_files_properties(${ARGN} PROPERTIES HEADER_FILE_ONLY ON)
  target_sources(simbatch_simd PRIVATE ${unit})
endfunction()

set_target_properties(simbatch_simd PROPERTIES UNITY_BUILD OFF)
if(CMAKE_UNITY_BUILD)
  get_target_property(kernels simbatch_simd SOURCES)
  # The first three are not Highway kernels. dispatch.cpp includes sleef.h, which clashes with functions.cpp.
  list(FILTER kernels EXCLUDE REGEX "/(ars|chain|chain_masks|dispatch)\\.cpp$")
  simbatch_join_kernels(kernels ${kernels})
endif()
target_compile_definitions(simbatch_simd PRIVATE HWY_COMPILE_ALL_ATTAINABLE
  "HWY_DISABLED_TARGETS=(~(HWY_AVX3|HWY_AVX2|HWY_NEON|HWY_EMU128|HWY_SCALAR))")
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  # Highway's NEON includes AES. Unless the whole file has that too, GCC cannot make a std::array of vectors. A CPU
  # without it still runs the scalar kernels.
  target_compile_options(simbatch_simd PRIVATE -march=armv8-a+crypto)
endif()
foreach(hot simd des)
  target_compile_options(simbatch_${hot} PRIVATE $<$<CONFIG:Release>:-O3>)
endforeach()
# These gain from the vectors of -O3, but not from the rest of it, which takes half as long again to compile.
foreach(warm core random formula inference estimation)
  target_compile_options(simbatch_${warm} PRIVATE
    "$<$<AND:$<CONFIG:Release>,$<CXX_COMPILER_ID:GNU>>:-ftree-vectorize;-fvect-cost-model=dynamic;-funswitch-loops>")
endforeach()
# Calls of the C library's mathematical functions go through core/math_use.cpp.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS core/math_use.hpp)
file(READ core/math_use.hpp text)
string(REGEX MATCHALL " X\\([a-z0-9]+\\)" wrapped "${text}")
list(TRANSFORM wrapped REPLACE " X\\((.*)\\)" "--wrap=\\1")
list(JOIN wrapped , wrapped)
target_link_options(simbatch_core INTERFACE LINKER:${wrapped},--wrap=sincos,--wrap=hypot)
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # See core/math_policy.hpp.
  target_include_directories(simbatch_core SYSTEM INTERFACE core/sse2)
endif()
# Without this, loops that narrow and widen numbers take no vectors.
target_compile_options(simbatch_core PRIVATE -fno-trapping-math)
# In a large unit GCC runs out of its budget for inlining, which slows these event loops by about a tenth.
set_source_files_properties(des/queue/network_engine.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# These passes of GCC undo the interleaving of independent chains that the kernels are written with.
target_compile_options(simbatch_simd PRIVATE "$<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter;-fno-tree-reassoc>")
# Instrumented in full, the kernels take minutes each to compile.
if(SIMBATCH_SANITIZE MATCHES fuzzer)
  target_compile_options(simbatch_simd PRIVATE -fno-sanitize=all)
elseif(SIMBATCH_SANITIZE)
  target_compile_options(simbatch_simd PRIVATE -fno-sanitize=undefined)
endif()
foreach(versioned running cli)
  target_compile_definitions(simbatch_${versioned} PRIVATE SIMBATCH_VERSION="${PROJECT_VERSION}")
endforeach()
file(RELATIVE_PATH data_from_binary ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/simbatch)
set_source_files_properties(cli/installation.cpp PROPERTIES
  COMPILE_DEFINITIONS SIMBATCH_DATA_FROM_BINARY="${data_from_binary}")

add_executable(simbatch main.cpp)
target_link_libraries(simbatch PRIVATE simbatch_cli)
set_target_properties(simbatch PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
