talkburst_sources(sources .)
list(FILTER sources EXCLUDE REGEX "/regressions/[^/]*$")
add_executable(simulate ${sources})
target_include_directories(simulate PRIVATE ..)
target_link_libraries(simulate
  PRIVATE talkburst::client talkburst::server talkburst::testing fmt::fmt)
talkburst_configure(simulate)

add_test(NAME simulation COMMAND simulate --from 1 --count 40 --thorough)

add_subdirectory(regressions)
