# A measurement and no test, so it is built only when asked for.
find_package(pugixml REQUIRED)
talkburst_sources(sources .)
add_executable(growth EXCLUDE_FROM_ALL ${sources})
target_link_libraries(growth PRIVATE talkburst::server talkburst::testing fmt::fmt pugixml::pugixml)
talkburst_configure(growth)
