if(TARGET talkburst::audio)
  talkburst_tests(talkburst::audio PkgConfig::SpeechCodecs)
endif()
