if(NOT (TALKBURST_SERVER AND TALKBURST_SOFIA AND TALKBURST_AUDIO))
  message(FATAL_ERROR "TALKBURST_PROGRAMS needs TALKBURST_SERVER, TALKBURST_SOFIA and "
    "TALKBURST_AUDIO. Turn them on, or pass -DTALKBURST_PROGRAMS=OFF.")
endif()

find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(Http REQUIRED IMPORTED_TARGET libmicrohttpd)
pkg_check_modules(Sound REQUIRED IMPORTED_TARGET portaudio-2.0 sndfile)

# A program from a folder. It may use the library's private text and digest helpers.
function(talkburst_program name folder)
  talkburst_sources(sources ${folder})
  add_executable(${name} ${sources})
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}/lib")
  target_compile_definitions(${name} PRIVATE TALKBURST_VERSION="${PROJECT_VERSION}")
  target_link_libraries(${name} PRIVATE talkburst::sofia CLI11::CLI11 fmt::fmt ${ARGN})
  talkburst_configure(${name})
endfunction()

# example_<name>, from one file that sees only the public headers.
function(talkburst_example name)
  add_executable(example_${name} ${name}.cpp)
  target_link_libraries(example_${name} PRIVATE ${ARGN})
  talkburst_configure(example_${name})
endfunction()

talkburst_program(talkburstd server talkburst::server
  OpenSSL::Crypto PkgConfig::Http Threads::Threads)
talkburst_program(talkburst handset
  talkburst::client talkburst::audio PkgConfig::Sound nlohmann_json::nlohmann_json Threads::Threads)

talkburst_example(handset talkburst::client talkburst::audio talkburst::sofia)
talkburst_example(crisis_entity talkburst::client talkburst::sofia)
talkburst_example(embedded_server talkburst::server talkburst::sofia)
talkburst_example(three_clients_test talkburst::client talkburst::server talkburst::testing)
if(TALKBURST_TESTS)
  add_test(NAME three_clients COMMAND example_three_clients_test)
endif()
