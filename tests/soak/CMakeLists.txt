if(NOT TARGET talkburst::sofia)
  return()
endif()
find_package(Threads REQUIRED)

add_executable(crowd EXCLUDE_FROM_ALL crowd.cpp)
target_link_libraries(crowd PRIVATE talkburst::client talkburst::sofia fmt::fmt Threads::Threads)
talkburst_configure(crowd)
