if(NOT TARGET talkburst::server)
  return()
endif()

find_package(OpenSSL REQUIRED COMPONENTS Crypto)
talkburst_tests(talkburst::client talkburst::server talkburst::testing OpenSSL::Crypto)
target_sources(security_tests PRIVATE ../server/fixture.cpp)
