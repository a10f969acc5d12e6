if(NOT CMAKE_CROSSCOMPILING)
  set(interpreter Interpreter)
endif()
find_package(Python 3.11 REQUIRED COMPONENTS ${interpreter} Development.Module)
find_package(pybind11 3 CONFIG REQUIRED)

set(default_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND default_sets v3 v4)
endif()
set(SAMPLETS_INSTRUCTION_SETS "${default_sets}" CACHE STRING "Any of baseline, v3 and v4")

# One module per instruction set: mixing -m flags in one breaks Eigen's one-definition rule.
foreach(isa IN LISTS SAMPLETS_INSTRUCTION_SETS)
  string(REPLACE "_baseline" "" name "_core_${isa}")
  pybind11_add_module(${name} NO_EXTRAS
    basis.cpp compression.cpp factor.cpp kernel.cpp module.cpp geometry.cpp triangles.cpp bins.cpp
    direct.cpp kriging.cpp likelihood.cpp faults.cpp lattice.cpp grain.cpp slopes.cpp)
  target_link_libraries(${name} PRIVATE samplets::samplets)
  target_compile_definitions(${name} PRIVATE SAMPLETS_MODULE=${name} EIGEN_DONT_PARALLELIZE)
  target_compile_options(${name} PRIVATE ${SAMPLETS_FLAGS_${isa}} -O2 -ffp-contract=fast)
  # Parsing Eigen and pybind11 is slow, so each module is two units: enough for two cores.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
  install(TARGETS ${name} DESTINATION samplets)
endforeach()

# Windows looks for a module's libraries beside it.
set(SAMPLETS_BUNDLED_FILES "" CACHE STRING "Libraries to install beside the modules")
install(FILES ${SAMPLETS_BUNDLED_FILES} DESTINATION samplets)
