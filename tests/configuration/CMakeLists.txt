if(TALKBURST_SERVER)
  talkburst_tests(talkburst::server)
endif()
