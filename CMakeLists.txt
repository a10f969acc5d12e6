cmake_minimum_required(VERSION 3.20...4.1)
file(STRINGS python/samplets/_runtime/version.py version_line)
string(REGEX MATCH "[0-9]+[.][0-9]+[.][0-9]+" version "${version_line}")
project(samplets VERSION ${version} LANGUAGES CXX)

option(SAMPLETS_BUILD_TESTS "Build the C++ tests" OFF)

include(cmake/sampletsTarget.cmake)
add_library(samplets INTERFACE)
add_library(samplets::samplets ALIAS samplets)
_samplets_define(samplets ${PROJECT_SOURCE_DIR}/cpp/include)

set(SAMPLETS_FLAGS_baseline "")
set(SAMPLETS_FLAGS_v3 -mavx2 -mfma -mpopcnt)
set(SAMPLETS_FLAGS_v4 ${SAMPLETS_FLAGS_v3} -mavx512f -mavx512dq -mavx512vl -mavx512bw)

if(SKBUILD)
  set(package_prefix samplets/)
endif()
set(config_folder ${package_prefix}share/cmake/samplets)
include(CMakePackageConfigHelpers)
write_basic_package_version_file(sampletsConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(DIRECTORY cpp/include/ DESTINATION ${package_prefix}include)
install(FILES cmake/sampletsConfig.cmake cmake/sampletsTarget.cmake
  ${PROJECT_BINARY_DIR}/sampletsConfigVersion.cmake DESTINATION ${config_folder})

if(SKBUILD)
  add_subdirectory(cpp/bindings)
endif()
if(SAMPLETS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
