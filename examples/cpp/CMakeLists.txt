cmake_minimum_required(VERSION 3.20...4.1)
project(samplets_examples LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

set(SAMPLETS_SOURCE_DIR "" CACHE PATH "A checkout to use in place of the installed package")
if(SAMPLETS_SOURCE_DIR)
  add_subdirectory(${SAMPLETS_SOURCE_DIR} samplets)
else()
  find_package(samplets REQUIRED)
endif()

foreach(program compress_kernel factor_and_solve kriging multiscale_interpolation)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program} PRIVATE samplets::samplets)
endforeach()
