if(TARGET talkburst::sofia)
  talkburst_tests(talkburst::sofia PkgConfig::sofia_sip)
endif()
