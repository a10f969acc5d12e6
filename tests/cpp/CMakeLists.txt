# Several translation units in one program, which also shows that the headers link.
set(suites geometry_and_direct basis_and_compression lattice_and_kriging)
list(TRANSFORM suites APPEND .cpp OUTPUT_VARIABLE sources)
add_executable(samplets_tests main.cpp ${sources})
target_link_libraries(samplets_tests PRIVATE samplets::samplets)
target_compile_options(samplets_tests PRIVATE -Wall -Wextra)
# GCC 12 warns of its own AVX-512 intrinsics, where Eigen sums a register.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  target_compile_options(samplets_tests PRIVATE -Wno-maybe-uninitialized -Wno-uninitialized)
endif()

foreach(source IN LISTS sources)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(STRINGS ${source} lines REGEX "^TEST")
  foreach(line IN LISTS lines)
    string(REGEX REPLACE "^TEST[(]([a-z_0-9]+).*" "\\1" name "${line}")
    add_test(NAME ${name} COMMAND samplets_tests ${name})
  endforeach()
endforeach()

# Every header by itself. Not part of `all`: build the target samplets_headers.
file(GLOB_RECURSE headers RELATIVE ${PROJECT_SOURCE_DIR}/cpp/include ${PROJECT_SOURCE_DIR}/cpp/include/*.hpp)
add_library(samplets_headers OBJECT EXCLUDE_FROM_ALL)
foreach(header IN LISTS headers)
  file(CONFIGURE OUTPUT ${header}.cpp CONTENT "#include <${header}>\n")
  target_sources(samplets_headers PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/${header}.cpp)
endforeach()
target_link_libraries(samplets_headers PRIVATE samplets::samplets)
target_compile_options(samplets_headers PRIVATE -Wall -Wextra -Werror)
