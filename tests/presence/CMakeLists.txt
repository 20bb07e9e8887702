if(NOT TARGET talkburst::server OR NOT TARGET talkburst::sofia)
  return()
endif()

find_package(OpenSSL REQUIRED COMPONENTS Crypto)
talkburst_tests(
  talkburst::client talkburst::server talkburst::sofia talkburst::testing OpenSSL::Crypto)
target_sources(presence_tests PRIVATE ../client/rig.cpp ../server/fixture.cpp)
target_compile_definitions(presence_tests
  PRIVATE TALKBURST_KAMAILIO_CFG="${CMAKE_CURRENT_SOURCE_DIR}/kamailio.cfg")
