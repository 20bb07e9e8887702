if(TALKBURST_SERVER)
  talkburst_tests(talkburst::server)
  target_compile_definitions(configuration_tests PRIVATE TALKBURST_SOURCE="${PROJECT_SOURCE_DIR}")
endif()
