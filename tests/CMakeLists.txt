find_package(Catch2 2 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)

# Compiled once, and lends its precompiled header to every test program.
talkburst_sources(support_sources support)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC . "${PROJECT_SOURCE_DIR}/lib")
target_link_libraries(test_support
  PUBLIC talkburst::core Catch2::Catch2 fmt::fmt nlohmann_json::nlohmann_json)
target_precompile_headers(test_support PRIVATE support/common.hpp)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
talkburst_configure(test_support)

# The program <folder>_tests, from the current folder, linked with the given libraries.
function(talkburst_tests)
  get_filename_component(name "${CMAKE_CURRENT_SOURCE_DIR}" NAME)
  talkburst_sources(sources .)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE test_support ${ARGN})
  target_precompile_headers(${name}_tests REUSE_FROM test_support)
  talkburst_configure(${name}_tests)
  add_test(NAME ${name} COMMAND ${name}_tests --warn NoAssertions)
endfunction()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt adapters/*/CMakeLists.txt)
foreach(suite ${suites})
  get_filename_component(folder "${suite}" DIRECTORY)
  add_subdirectory("${folder}")
endforeach()
