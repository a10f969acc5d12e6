cmake_minimum_required(VERSION 3.20...4.1)
project(samplets VERSION 0.1.0 LANGUAGES CXX)

option(SAMPLETS_USE_OPENMP "Run in parallel, if OpenMP is found" ON)
option(SAMPLETS_BUILD_TESTS "Build the C++ tests" OFF)

# The suffix finds the Eigen of the cmeel-eigen wheel ahead of the system's.
find_package(Eigen3 3.4 REQUIRED CONFIG PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)

add_library(samplets INTERFACE)
add_library(samplets::samplets ALIAS samplets)
target_include_directories(samplets INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>)
target_compile_features(samplets INTERFACE cxx_std_17)
# Eigen's fast square root is approximate under AVX-512.
target_compile_definitions(samplets INTERFACE EIGEN_FAST_MATH=0)
target_link_libraries(samplets INTERFACE Eigen3::Eigen)
if(SAMPLETS_USE_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(samplets INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
  endif()
endif()

set(SAMPLETS_FLAGS_baseline "")
set(SAMPLETS_FLAGS_v3 -mavx2 -mfma -mpopcnt)
set(SAMPLETS_FLAGS_v4 ${SAMPLETS_FLAGS_v3} -mavx512f -mavx512dq -mavx512vl -mavx512bw)

if(SKBUILD)
  add_subdirectory(cpp/bindings)
endif()
if(SAMPLETS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
