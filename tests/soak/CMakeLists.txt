if(NOT TARGET talkburst::sofia)
  return()
endif()
find_package(Threads REQUIRED)

add_executable(crowd EXCLUDE_FROM_ALL crowd.cpp)
target_link_libraries(crowd PRIVATE talkburst::client talkburst::sofia fmt::fmt Threads::Threads)
talkburst_configure(crowd)

add_library(heap_probe MODULE EXCLUDE_FROM_ALL heap_probe.cpp)
set_target_properties(heap_probe PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_link_libraries(heap_probe PRIVATE Threads::Threads)
talkburst_configure(heap_probe)
