if(NOT (TARGET talkburst::sofia AND TARGET talkburst::audio))
  return()
endif()
find_package(PkgConfig REQUIRED)
pkg_check_modules(PortAudio REQUIRED portaudio-2.0)

# Without its -pthread, which the shared precompiled header lacks.
talkburst_tests(talkburst::sofia talkburst::audio talkburst::client ${PortAudio_LINK_LIBRARIES})
target_sources(threads_tests PRIVATE "${PROJECT_SOURCE_DIR}/examples/handset/sound_card.cpp")
target_include_directories(threads_tests PRIVATE "${PROJECT_SOURCE_DIR}/examples" ${PortAudio_INCLUDE_DIRS})
