cmake_minimum_required(VERSION 3.25)
project(talkburst VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "OMA Push-to-talk over Cellular for C++20")

option(TALKBURST_SERVER "Build talkburst::server" ON)
option(TALKBURST_SOFIA "Build talkburst::sofia, the Sofia-SIP adapter" ON)
option(TALKBURST_AUDIO "Build talkburst::audio: speech codecs and the jitter buffer" ON)
option(TALKBURST_PROGRAMS "Build talkburstd, talkburst and the examples" ${PROJECT_IS_TOP_LEVEL})
option(TALKBURST_TESTS "Build the tests" OFF)
option(TALKBURST_SANITIZE "Build under AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(TALKBURST_WERROR "Treat compiler warnings as errors" OFF)
option(TALKBURST_UNITY "Compile each library folder as one unit; off is quicker after small edits" ON)
option(TALKBURST_UNITY_TESTS "The same for each folder of tests, and for each program" ON)

include(cmake/targets.cmake)

add_subdirectory(lib)
if(TALKBURST_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(TALKBURST_PROGRAMS)
  add_subdirectory(examples)
endif()
