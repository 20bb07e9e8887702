if(NOT TALKBURST_PROGRAMS)
  return()
endif()

# The system's own interpreter comes first, because that is the one that has python3-numpy.
find_program(TALKBURST_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB modules CONFIGURE_DEPENDS test_*.py)
foreach(module ${modules})
  get_filename_component(module "${module}" NAME_WE)
  string(REPLACE "test_" "programs_" name "${module}")
  add_test(NAME ${name} COMMAND "${TALKBURST_PYTHON}" -B -m unittest -v ${module}
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  set_property(TEST ${name} PROPERTY ENVIRONMENT
    "TALKBURST_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}"
    "PYTHONPATH=${PROJECT_SOURCE_DIR}/examples/demo")
endforeach()
