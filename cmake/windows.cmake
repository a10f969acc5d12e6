# Cross-builds for Windows x86-64 on Debian or Ubuntu, with Clang and MinGW-w64's libraries. MSVC has
# no vector extensions, and GCC does not align AVX values on Windows' stack.
# SAMPLETS_WINDOWS_PREFIX in the environment names a conda prefix with python and llvm-openmp.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_CXX_COMPILER clang++-16)
set(CMAKE_CXX_COMPILER_TARGET x86_64-w64-mingw32)
set(CMAKE_RC_COMPILER x86_64-w64-mingw32-windres)

set(prefix $ENV{SAMPLETS_WINDOWS_PREFIX})
execute_process(COMMAND x86_64-w64-mingw32-g++-posix -print-libgcc-file-name OUTPUT_VARIABLE libgcc)
get_filename_component(gcc "${libgcc}" DIRECTORY)
# MinGW's libstdc++ is built with emulated thread-local storage.
set(CMAKE_CXX_FLAGS_INIT "-femulated-tls -nostdinc++ -isystem ${gcc}/include/c++ \
-isystem ${gcc}/include/c++/x86_64-w64-mingw32 -idirafter ${prefix}/Library/include")
# Under MinGW, Eigen takes Clang for a GCC before 5, and its workaround for that breaks AVX-512.
string(APPEND CMAKE_CXX_FLAGS_INIT " -U__GXX_ABI_VERSION -D__GXX_ABI_VERSION=1004")
foreach(kind EXE MODULE)
  set(CMAKE_${kind}_LINKER_FLAGS_INIT "-fuse-ld=lld-16 -static -pthread -s -L${gcc}")
endforeach()

set(OpenMP_CXX_FLAGS -fopenmp CACHE STRING "")
set(OpenMP_CXX_LIB_NAMES libomp CACHE STRING "")
set(OpenMP_libomp_LIBRARY ${prefix}/Library/lib/libomp.lib CACHE FILEPATH "")

# The Python that is built for cannot be run, and so cannot be asked.
set(PYBIND11_USE_CROSSCOMPILING ON CACHE BOOL "")
set(PYTHON_IS_DEBUG OFF CACHE BOOL "")
set(PYTHON_MODULE_DEBUG_POSTFIX "" CACHE STRING "")
