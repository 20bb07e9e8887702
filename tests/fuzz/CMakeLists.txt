if(NOT (TARGET talkburst::server AND TARGET talkburst::sofia))
  return()
endif()
find_package(pugixml REQUIRED)

talkburst_sources(target_sources targets)
add_library(fuzz_targets STATIC ${target_sources})
target_include_directories(fuzz_targets PUBLIC .. "${PROJECT_SOURCE_DIR}/lib")
target_compile_definitions(fuzz_targets PRIVATE SEED_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/seeds")
target_link_libraries(fuzz_targets PUBLIC talkburst::server talkburst::testing talkburst::sofia
  PkgConfig::sofia_sip fmt::fmt pugixml::pugixml)
set_target_properties(fuzz_targets PROPERTIES UNITY_BUILD ${TALKBURST_UNITY_TESTS})
talkburst_configure(fuzz_targets)

add_executable(fuzz_tests replay_test.cpp)
target_link_libraries(fuzz_tests PRIVATE test_support fuzz_targets)
target_precompile_headers(fuzz_tests REUSE_FROM test_support)
talkburst_configure(fuzz_tests)
add_test(NAME fuzz_seeds COMMAND fuzz_tests)

add_executable(fuzzer EXCLUDE_FROM_ALL fuzzer.cpp)
target_link_libraries(fuzzer PRIVATE fuzz_targets -fsanitize=fuzzer)
talkburst_configure(fuzzer)
