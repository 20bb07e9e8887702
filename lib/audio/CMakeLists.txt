find_package(PkgConfig REQUIRED)
pkg_check_modules(SpeechCodecs REQUIRED IMPORTED_TARGET GLOBAL
  opencore-amrnb opencore-amrwb vo-amrwbenc opus speexdsp)

talkburst_library(audio .)
target_link_libraries(talkburst_audio PUBLIC talkburst::core PRIVATE PkgConfig::SpeechCodecs)
