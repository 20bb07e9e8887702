if(NOT TALKBURST_PROGRAMS)
  return()
endif()

find_program(TALKBURST_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB modules CONFIGURE_DEPENDS test_*.py)
foreach(module ${modules})
  get_filename_component(module "${module}" NAME_WE)
  string(REPLACE "test_" "interop_" name "${module}")
  add_test(NAME ${name} COMMAND "${TALKBURST_PYTHON}" -B -m unittest -v ${module}
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  set_property(TEST ${name} PROPERTY ENVIRONMENT
    "TALKBURST_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}"
    "PYTHONPATH=${PROJECT_SOURCE_DIR}/examples/demo:${PROJECT_SOURCE_DIR}/tests/programs")
  set_property(TEST ${name} PROPERTY SKIP_REGULAR_EXPRESSION "Ran 0 tests.*OK \\(skipped=")
endforeach()
