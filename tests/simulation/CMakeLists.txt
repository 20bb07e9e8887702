talkburst_sources(sources .)
list(FILTER sources EXCLUDE REGEX "/regressions/[^/]*$")
add_executable(simulate ${sources})
target_include_directories(simulate PRIVATE ..)
target_link_libraries(simulate
  PRIVATE talkburst::client talkburst::server talkburst::testing fmt::fmt)
talkburst_configure(simulate)

# The tours, some ordinary seeds, and one for each fault that was found.
set(once_failed 49 55 239 540 1544 1755 3836 6150 6499 7845 7978)
list(TRANSFORM once_failed PREPEND "--also;")
add_test(NAME simulation COMMAND simulate --from 1 --count 12 ${once_failed} --thorough)
set_tests_properties(simulation PROPERTIES COST 1000)

add_subdirectory(regressions)
