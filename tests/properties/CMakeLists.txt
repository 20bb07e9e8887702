if(TARGET talkburst::audio)
  find_package(rapidcheck REQUIRED)
  talkburst_tests(talkburst::audio rapidcheck)
endif()
