if(NOT TARGET samplets::samplets)
  include("${CMAKE_CURRENT_LIST_DIR}/sampletsTarget.cmake")
  get_filename_component(_samplets_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  add_library(samplets::samplets INTERFACE IMPORTED)
  # In a wheel, the folder above the prefix is site-packages, where cmeel-eigen may be too.
  _samplets_define(samplets::samplets "${_samplets_prefix}/include" "${_samplets_prefix}/..")
  unset(_samplets_prefix)
endif()
