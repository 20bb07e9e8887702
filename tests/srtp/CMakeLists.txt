talkburst_tests(talkburst::client talkburst::server talkburst::testing PkgConfig::libsrtp2)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)
target_link_libraries(srtp_tests PRIVATE OpenSSL::Crypto)
target_sources(srtp_tests PRIVATE
  ../client/rig.cpp ../server/fixture.cpp ../system/fleet.cpp ../system/scenario.cpp)
