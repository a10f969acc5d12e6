# What samplets::samplets needs, both in the source tree and once installed. Eigen and OpenMP
# are looked for on the machine that uses the headers.
option(SAMPLETS_USE_OPENMP "Run in parallel, if OpenMP is found" ON)

macro(_samplets_define target include_folder)
  if(NOT TARGET Eigen3::Eigen)
    # The suffix finds the Eigen of the cmeel-eigen wheel ahead of the system's.
    find_package(Eigen3 3.4 REQUIRED CONFIG HINTS ${ARGN}
      PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
  endif()
  target_include_directories(${target} INTERFACE ${include_folder})
  target_compile_features(${target} INTERFACE cxx_std_17)
  # Eigen's fast square root is approximate under AVX-512.
  target_compile_definitions(${target} INTERFACE EIGEN_FAST_MATH=0)
  target_link_libraries(${target} INTERFACE Eigen3::Eigen)
  if(SAMPLETS_USE_OPENMP)
    find_package(OpenMP COMPONENTS CXX)
    if(OpenMP_CXX_FOUND)
      target_link_libraries(${target} INTERFACE OpenMP::OpenMP_CXX)
    endif()
  endif()
endmacro()
