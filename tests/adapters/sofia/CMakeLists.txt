if(TARGET talkburst::sofia)
  find_package(OpenSSL REQUIRED COMPONENTS SSL)
  talkburst_tests(talkburst::sofia PkgConfig::sofia_sip OpenSSL::SSL)
endif()
